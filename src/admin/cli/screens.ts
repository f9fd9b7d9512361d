import { duration } from '../../base/duration.js'
import { cutMiddle } from '../../base/text.js'
import { counted } from '../../base/words.js'
import { DEADLOCK } from '../../core/pool-holders.js'
import { endOnServer, stopFor } from '../../core/roots.js'
import type { Tags } from '../../core/types.js'
import { ago, brief, line, paint, section } from '../../terminal/screen.js'
import type { Column } from '../../terminal/table.js'
import type { Glance, Overview, Root } from '../answers.js'
import { fullPools } from '../full-pools.js'

const SHOWN = 3

const routeColumn = <Row extends { tags: Tags }>(rows: Row[]): Column<Row>[] =>
  rows.some(({ tags }) => tags.route !== undefined)
    ? [{ title: 'route', cell: ({ tags }) => cutMiddle(String(tags.route ?? ''), 32) }]
    : []

/** An admin of the first release has none of what a `Glance` adds. */
export type Seen = Pick<Glance, keyof Overview> & Partial<Glance>

export function statementLines({ statements, groups = [], members }: Seen): string[] {
  const where = members.some(({ missing }) => missing) ? ' in the members that answered' : ''
  if (statements.length + groups.length === 0) return [`Nothing is running${where}.`]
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
    ...groups.map(({ count, state, shape, fingerprint }) =>
      line(`and ${count} more ${state}, of shape ${fingerprint}: ${brief(shape)}`),
    ),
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
    stop ? line(`  sql-monitor ${stop.action} ${stop.id}`) : `  ${endOnServer(root)}`,
  ]
}

const holderLines = (seen: Seen): string[] =>
  fullPools(seen).flatMap(({ pool, deadlocked, groups }) => [
    paint(
      'red',
      line(
        `Pool ${pool.name}${pool.member ? ` on ${pool.member}` : ''} is full, with ${pool.waiting} waiting.`,
      ),
    ),
    ...(deadlocked ? [`  ${DEADLOCK}`] : []),
    ...groups.slice(0, SHOWN).flatMap(({ oldest, size, state, worthEnding }) => {
      const { id, tags, callSite, heldMs } = oldest
      // In a self-deadlock, the next request in the queue would take the place of one that is ended.
      const remedy =
        deadlocked && tags.route !== undefined
          ? `cancel --route '${String(tags.route).replaceAll("'", "'\\''")}'`
          : `terminate ${id}`
      const facts = [state, `for ${duration(heldMs)}`, callSite].filter(Boolean).join(', ')
      return [
        line(`  ${tags.route ?? 'Code with no route'} holds ${size} (${facts})`),
        ...(worthEnding ? [line(`    sql-monitor ${remedy}`)] : []),
      ]
    }),
    ...(groups.length > SHOWN
      ? [`  and ${counted(groups.length - SHOWN, 'more group')} of holders`]
      : []),
  ])

export function troubleLines(seen: Seen): string[] {
  const { roots = [], unasked = [] } = seen
  const lines = [
    ...roots.slice(0, SHOWN).flatMap((root) => rootLines(root, `Blocks ${root.blocks}`)),
    ...(roots.length > SHOWN
      ? [`And ${counted(roots.length - SHOWN, 'more connection')} blocking others.`]
      : []),
    ...holderLines(seen),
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
    {
      title: 'idle',
      cell: (each) => ('lastSeenAt' in each ? 'unknown' : duration(each.idleMs)),
      align: 'right',
    },
    ...routeColumn(transactions),
    { title: 'pid', cell: ({ backendPid }) => backendPid, align: 'right' },
    { title: 'last sql', cell: ({ lastSql }) => brief(lastSql) },
  ])
  return [...lines, '']
}

export const missingLines = ({ members }: Pick<Overview, 'members'>): string[] =>
  members
    .filter(({ missing }) => missing)
    .map(({ name, lastSeenAt }) =>
      line(`missing: ${name} does not answer${lastSeenAt ? `; last seen ${ago(lastSeenAt)}` : ''}`),
    )
