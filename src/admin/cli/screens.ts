import { duration } from '../../base/duration.js'
import { cutMiddle } from '../../base/text.js'
import type { Tags } from '../../core/types.js'
import { ago, brief, line, paint, section } from '../../terminal/screen.js'
import type { Column } from '../../terminal/table.js'
import type { Glance, Overview, Root } from '../answers.js'
import { stopFor } from '../roots.js'

const routeColumn = <Row extends { tags: Tags }>(rows: Row[]): Column<Row>[] =>
  rows.some(({ tags }) => tags.route !== undefined)
    ? [{ title: 'route', cell: ({ tags }) => cutMiddle(String(tags.route ?? ''), 32) }]
    : []

/** An admin of the first release has none of what a `Glance` adds. */
export type Seen = Pick<Glance, keyof Overview> & Partial<Glance>

export function statementLines({ statements, groups = [] }: Seen): string[] {
  if (statements.length + groups.length === 0) return ['Nothing is running.']
  const listed = section(statements, [
    { title: 'id', cell: ({ id }) => id },
    {
      title: 'state',
      cell: ({ state, lock, unasked }) => (lock ? 'blocked' : unasked ? `${state}?` : state),
    },
    { title: 'age', cell: ({ elapsedMs }) => duration(elapsedMs), align: 'right' },
    ...routeColumn(statements),
    { title: 'pid', cell: ({ backendPid }) => backendPid, align: 'right' },
    { title: 'operation', cell: ({ operation, source }) => operation ?? source },
    { title: 'sql', cell: ({ filledSql }) => brief(filledSql) },
  ]).map((text, at) => (statements[at - 1]?.lock ? paint('red', text) : text))
  return [
    ...listed,
    ...groups.map(({ count, state, shape }) => line(`and ${count} more ${state}: ${brief(shape)}`)),
  ]
}

/** Who the head of a chain is, and the command that stops it. */
export function rootLines(root: Omit<Root, 'blocks'>, title: string): string[] {
  const { backendPid, state, tags, member, applicationName, sql } = root
  const stop = stopFor(root)
  const facts = [state, tags?.route, member ?? applicationName].filter(Boolean).join(', ')
  return [
    paint('red', line(`${title}: pid ${backendPid} (${facts})`)),
    ...(sql ? [line(`  ${brief(sql)}`)] : []),
    line(stop ? `  sql-monitor ${stop.action} ${stop.id}` : '  It is not a monitored connection.'),
  ]
}

export function troubleLines({ roots = [], unasked = [] }: Seen): string[] {
  const lines = [
    ...roots.slice(0, 3).flatMap((root) => rootLines(root, `Blocks ${root.blocks}`)),
    ...unasked.map(({ reason, count }) =>
      paint('yellow', line(`? The server cannot be asked about ${count}: ${reason}`)),
    ),
  ]
  return lines.length > 0 ? [...lines, ''] : []
}

export function transactionLines({ transactions }: Seen): string[] {
  if (transactions.length === 0) return []
  const lines = section(transactions, [
    { title: 'transaction', cell: ({ id }) => id },
    { title: 'age', cell: ({ ageMs }) => duration(ageMs), align: 'right' },
    { title: 'idle', cell: ({ idleMs }) => duration(idleMs), align: 'right' },
    ...routeColumn(transactions),
    { title: 'pid', cell: ({ backendPid }) => backendPid, align: 'right' },
    { title: 'last sql', cell: ({ lastSql }) => brief(lastSql) },
  ])
  return [...lines, '']
}

export const poolLines = ({ pools }: Seen): string[] =>
  pools.map(({ name, member, max, total, idle, waiting }) => {
    const owner = member ? ` on ${member}` : ''
    const text = line(
      `pool ${name}${owner}: ${total - idle} of ${max ?? total} in use, ${waiting} waiting`,
    )
    return waiting > 0 ? paint('yellow', text) : text
  })

export const missingLines = ({ members }: Pick<Overview, 'members'>): string[] =>
  members
    .filter(({ missing }) => missing)
    .map(({ name, lastSeenAt }) =>
      line(`missing: ${name} does not answer${lastSeenAt ? `; last seen ${ago(lastSeenAt)}` : ''}`),
    )
