// The forms that lists take, so that their size does not depend on the SQL in them.

import { addUp } from '../base/add-up.js'
import { cutMiddle } from '../base/text.js'
import { OTHER, OTHER_SQL } from '../core/statistics/shape-stats.js'
import type { LentConnection, Statement, Tags, Transaction } from '../core/types.js'
import { foldColumns } from '../sql/text.js'
import type { Group, Listed } from './answers.js'

export const BRIEF_LENGTH = 600
const MAX_GROUPS = 20
const MAX_TAGS = 10

export const briefSql = (sql: string, length = BRIEF_LENGTH): string =>
  sql.length <= length ? sql : cutMiddle(foldColumns(cutMiddle(sql, 20 * length)), length)

const briefTags = ({ route, ...others }: Tags): Tags =>
  Object.fromEntries(
    Object.entries({ ...(route !== undefined && { route }), ...others })
      .slice(0, MAX_TAGS)
      .map(([name, value]) => [name, typeof value === 'string' ? cutMiddle(value, 200) : value]),
  )

export function briefStatement<Item extends Statement | Listed>(statement: Item): Item {
  const { sql, shape, filledSql, runnable, tags } = statement
  return {
    ...statement,
    sql: briefSql(sql),
    shape: briefSql(shape),
    filledSql: briefSql(filledSql),
    runnable: runnable && filledSql.length <= BRIEF_LENGTH,
    tags: briefTags(tags),
  }
}

export const briefTransaction = <Item extends Transaction>(transaction: Item): Item => ({
  ...transaction,
  lastSql: briefSql(transaction.lastSql),
  lastShape: briefSql(transaction.lastShape),
  tags: briefTags(transaction.tags),
})

export const briefConnection = ({
  lastSql,
  lastShape = '',
  ...rest
}: LentConnection): LentConnection => ({
  ...rest,
  ...(lastSql !== undefined && { lastSql: briefSql(lastSql), lastShape: briefSql(lastShape) }),
  tags: briefTags(rest.tags),
})

/** Adds up the groups of one shape and state. Beyond the largest, they are summed up by state. */
export function largestGroups(groups: Iterable<Group>): Group[] {
  const sum = (all: Iterable<Group>) =>
    addUp(all, ['state', 'fingerprint'], { sum: ['count'], max: ['oldestMs'] }).sort(
      (a, b) => b.count - a.count,
    )
  const other = { fingerprint: OTHER, shape: OTHER_SQL }
  return sum(
    sum(groups).map((group, at) => (at < MAX_GROUPS ? group : { ...group, ...other })),
  ).map((group) => ({ ...group, shape: briefSql(group.shape) }))
}
