import { addUp } from '../../base/add-up.js'
import { duration } from '../../base/duration.js'
import { escapeControls } from '../../base/text.js'
import { culpritsOf } from '../../core/roots.js'
import type { Victim } from '../../core/types.js'
import { summaryOf } from '../../incidents/summary.js'
import { poolLines } from '../../terminal/pools.js'
import { brief, line, paint } from '../../terminal/screen.js'
import type { FleetIncident } from '../answers.js'
import { DEFAULT_LIMIT } from './params.js'
import { blockerFields, only, poolFields } from './shown.js'
import type { View } from './view.js'

/** Members' clocks differ a little. */
const SLACK_MS = 1000
const SHOWN = 5

export const incidents: View<undefined, FleetIncident[]> = {
  name: 'incidents',
  read: ({ monitor }) => monitor.incidents(),
  shown: only<FleetIncident>(['id', 'kind', 'summary'], {
    holders: blockerFields,
    victims: only<Victim>(['route', 'shape']),
    pools: poolFields,
  }),
  merge: (parts) =>
    parts.flatMap(({ member, answer }) => answer.map((each) => ({ ...each, members: [member] }))),
  routes: {
    async incidents({ ask, params, history, lacks }) {
      const { from = 0, to = Number.POSITIVE_INFINITY } = params.span()
      const limit = params.wholeNumber('limit') ?? DEFAULT_LIMIT
      const stored = (await history?.incidents().catch(() => void lacks('the history'))) ?? []
      const latest = new Map(
        [...stored, ...(await ask(incidents, undefined))].map((each) => [each.id, each]),
      )
      return pileUpsOf([...latest.values()])
        .filter((each) => each.startedAt <= to && endOf(each) >= from)
        .slice(0, limit)
    },
  },
  listing: {
    command: 'incidents',
    about: 'the times in which statements were stuck, and behind whom',
    none: 'No incidents. They need `sql-monitor dev` or sqlMonitor({ incidents: true }).',
    columns: (rows: FleetIncident[]) => rows.flatMap((each) => ['', ...linesOf(each)]).slice(1),
  },
}

const endOf = ({ endedAt, lastSeenAt }: FleetIncident) =>
  endedAt ?? lastSeenAt ?? Number.POSITIVE_INFINITY

/** Each member records its own part of a pile-up. Those that overlap, and share a holder or a shape, are one. */
function pileUpsOf(parts: FleetIncident[]): FleetIncident[] {
  const groups: FleetIncident[][] = []
  for (const part of parts.toSorted((a, b) => a.startedAt - b.startedAt)) {
    const group = groups.findLast((others) => others.some((other) => isSamePileUp(other, part)))
    if (group) group.push(part)
    else groups.push([part])
  }
  return groups.map(joined).reverse()
}

const isSamePileUp = (earlier: FleetIncident, later: FleetIncident): boolean =>
  later.startedAt <= endOf(earlier) + SLACK_MS &&
  later.members?.[0] !== earlier.members?.[0] &&
  (later.holders.some((a) => earlier.holders.some((b) => a.backendPid === b.backendPid)) ||
    later.victims.some((a) => earlier.victims.some((b) => a.shape === b.shape)))

function joined(parts: FleetIncident[]): FleetIncident {
  const first = parts[0] as FleetIncident
  if (parts.length === 1) return first
  const locks = parts.filter(({ kind }) => kind === 'lock')
  const named = (locks.length > 0 ? locks : parts)
    .flatMap(({ holders }) => holders)
    .sort((a, b) => a.blockedBy.length - b.blockedBy.length || Number(!a.tags) - Number(!b.tags))
  const facts = {
    kind: locks.length > 0 ? ('lock' as const) : ('pool' as const),
    holders: addUp(named, ['backendPid'], {}),
    victims: addUp(
      parts.flatMap(({ victims }) => victims),
      ['route', 'shape'],
      { sum: ['count'], max: ['maxMs'] },
    ).sort((a, b) => b.count - a.count),
  }
  const end = Math.max(...parts.map(endOf))
  const known = parts.every(({ endedAt }) => endedAt !== undefined)
  return {
    id: first.id,
    startedAt: first.startedAt,
    ...(Number.isFinite(end) && (known ? { endedAt: end } : { lastSeenAt: end })),
    summary: summaryOf(
      facts,
      `On ${first.members}: ${first.summary.replace(/^.*? connection\. /, '')}`,
    ),
    ...facts,
    pools: parts.flatMap(({ pools, members }) =>
      pools.map((pool) => ({ ...pool, member: members?.[0] })),
    ),
    members: [...new Set(parts.flatMap(({ members = [] }) => members))],
  }
}

function linesOf(incident: FleetIncident): string[] {
  const { kind, startedAt, endedAt, lastSeenAt, summary, holders, victims, members } = incident
  const { culprits, blocked } = culpritsOf(holders)
  const open = lastSeenAt === undefined ? 'still going on' : 'end unknown'
  const length = endedAt === undefined ? open : duration(endedAt - startedAt)
  const head = [new Date(startedAt).toLocaleString('sv'), kind, length, members?.join(', ')]
  return [
    paint('bold', line(head.filter(Boolean).join('  '))),
    escapeControls(`  ${summary}`),
    ...culprits
      .slice(0, SHOWN)
      .map(({ holder: { backendPid, tags, state, sql }, count }) =>
        line(
          `  holder: ${[`pid ${backendPid}${count > 1 ? ` and ${count - 1} like it` : ''}`, state, tags?.route, brief(sql)].filter(Boolean).join('  ')}`,
        ),
      ),
    ...(blocked > 0 ? [`  and ${blocked} behind it, blocked themselves`] : []),
    ...victims
      .slice(0, SHOWN)
      .map(({ count, route, maxMs, shape }) =>
        line(
          `  victim: ${[`${count} × up to ${duration(maxMs)}`, route, brief(shape)].filter(Boolean).join('  ')}`,
        ),
      ),
    ...poolLines(incident).map((each) => `  ${each}`),
  ]
}
