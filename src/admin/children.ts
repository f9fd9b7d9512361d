// What the command line and the dashboard both say of the requests inside a request.
import { number } from '../base/words.js'
import type { RequestRecord } from '../core/types.js'

export type Child = NonNullable<RequestRecord['children']>[number]

/** A request's own statements, and then those of the requests inside it: `2 + 13`. */
export const statementsOf = ({ statementCount, childStatementCount }: Child): string =>
  number(statementCount) + (childStatementCount ? ` + ${number(childStatementCount)}` : '')
