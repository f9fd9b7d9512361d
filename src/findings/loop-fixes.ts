import type { StatementRecord } from '../core/life/record.js'
import { ormOf } from '../orms/known/orms.js'
import type { LoopFixes } from '../orms/loop-fixes.js'

const SQL_FIXES: LoopFixes = {
  batchReads: (_, { column }) => `Read them all at once, with ${column} IN (…) or a join.`,
  batchWrites: () => undefined,
}

export const loopFixesFor = (statement: StatementRecord): LoopFixes =>
  (statement.operation && ormOf(statement)?.loopFixesFor(statement.operation)) || SQL_FIXES
