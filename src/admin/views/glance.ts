import { addInto, addUp } from '../../base/add-up.js'
import type { Facts } from '../../core/life/facts.js'
import { transactionOf } from '../../core/life/holders.js'
import { loopDelays } from '../../core/life/stalls.js'
import { recordOf } from '../../core/life/take-record.js'
import { excerptOf, statementOf } from '../../core/life/views.js'
import { rootsOf } from '../../core/roots.js'
import { waitsForLock } from '../../core/server/diagnose.js'
import type { Diagnosis, Transaction } from '../../core/types.js'
import type { Glance, Group, Listed, Member, Root } from '../answers.js'
import {
  briefConnection,
  briefSql,
  briefStatement,
  briefTransaction,
  largestGroups,
} from '../brief.js'
import { claim } from './claim.js'
import { mergeOverviews, OVERVIEW_FIELDS, overview } from './overview.js'
import { blockerFields, only } from './shown.js'
import { type Call, type Local, ownedIn, type Part, type View } from './view.js'

/** Enough for a wide list of columns, which is then folded. */
export const FILLED_LENGTH = 8000
const MAX_ROOTS = 20
const MAX_REASONS = 10
const NO_COUNTS = { running: 0, waiting: 0, blocked: 0, unknown: 0, transactions: 0 }
const COUNTS = Object.keys(NO_COUNTS) as (keyof Glance['counts'])[]

/** The overview within a bound. The query is how many statements and transactions it lists. */
export const glance: View<number, Glance> = {
  name: 'glance',
  read,
  shown: only<Glance>([], {
    ...OVERVIEW_FIELDS,
    groups: only<Group>(['shape', 'fingerprint', 'state']),
    counts: only([]),
    roots: blockerFields,
    unasked: only<{ reason: string }>(['reason']),
    loopDelay: only([]),
  }),
  merge,
  keepMs: () => 400,
  whenSilent,
  routes: {
    overview: async (call) => ({
      ...(await inFlight(call)),
      ...{ now: Date.now(), ...call.admin, history: call.history !== undefined },
    }),
    statements: async (call) => (await inFlight(call)).statements,
  },
}

function inFlight({ ask, params }: Call) {
  const limit = params.wholeNumber('limit')
  return limit === undefined ? ask(overview, undefined) : ask(glance, limit)
}

/** Only what is listed is copied and filled. The rest is counted. */
async function read(local: Local, limit: number): Promise<Glance> {
  const diagnoses = await local.survey.latest()
  const { inFlight, settings, holders } = local.core
  // Values that will be hidden need not be filled.
  const maxLength = local.access.showValues ? FILLED_LENGTH : 0
  const listed = new Set<Facts>(inFlight.statements(limit))
  const sent = inFlight.sent()
  const statements = Array.from(
    listed,
    (facts): Listed => ({
      ...briefStatement(
        statementOf(recordOf(facts, settings), settings, {
          maxLength,
        }),
      ),
      ...marksOf(diagnoses.get(facts.serial)),
    }),
  )
  const listedOrSent = new Set([...listed, ...sent])
  const waiting = inFlight
    .waitingBesides(listedOrSent)
    .map(({ oldest, count }) => groupOf(oldest, 'waiting', count))
  const running = sent.flatMap((each) => (listed.has(each) ? [] : groupOf(each, 'running', 1)))
  const found = sent.flatMap(({ serial }) => diagnoses.get(serial) ?? [])
  const filled = (last: Facts | undefined) =>
    last && { lastSql: excerptOf(recordOf(last, settings), settings, maxLength).filledSql }
  const connections = holders
    .all()
    .slice(0, limit)
    .map((each) => briefConnection({ ...holders.connectionOf(each), ...filled(each.last) }))
  const transactions: Transaction[] = []
  for (const open of holders.transactions) {
    if (transactions.length >= limit) break
    transactions.push(briefTransaction({ ...transactionOf(open), ...filled(open.last) }))
  }
  return {
    statements: statements.sort((a, b) => a.startedAt - b.startedAt),
    groups: largestGroups([...running, ...waiting]),
    transactions,
    counts: {
      running: sent.length,
      waiting: waiting.reduce((sum, { count }) => sum + count, listedOrSent.size - sent.length),
      blocked: found.filter((each) => marksOf(each).lock).length,
      unknown: 0,
      transactions: holders.transactions.size,
    },
    roots: rootsIn(found).map((root) => ({
      ...root,
      sql: connections.find(({ id }) => id === root.connectionId)?.lastSql ?? root.sql,
    })),
    unasked: reasonsIn(found),
    pools: local.monitor.pools(),
    connections,
    activity: local.monitor.activity(),
    loopDelay: loopDelays(),
    allShowValues: local.access.showValues,
    members: [],
  }
}

function groupOf({ text, waitMs, durationMs }: Facts, state: Group['state'], count: number): Group {
  return {
    shape: text.shape,
    fingerprint: text.fingerprint,
    state,
    count,
    oldestMs: waitMs + durationMs,
  }
}

function marksOf(diagnosis: Diagnosis | undefined): Pick<Listed, 'lock' | 'unasked'> {
  if (!diagnosis || diagnosis.outcome === 'not-found') return {}
  if (diagnosis.outcome !== 'ok') return { unasked: true }
  const { blockedBy } = diagnosis
  if (!waitsForLock(diagnosis)) return {}
  const [root] = rootsOf(diagnosis)
  const named = root?.backendPid !== undefined && {
    root: { backendPid: root.backendPid, state: root.state },
  }
  return { lock: { blockedBy: blockedBy.slice(0, 10), ...named } }
}

const mostBlocksFirst = (a: Root, b: Root) => b.blocks - a.blocks

function rootsIn(found: Diagnosis[]): Root[] {
  const heads = found.flatMap((each) => (each.outcome === 'ok' ? rootsOf(each) : []))
  const roots = heads.map((root) => ({ ...root, blocks: 1 }))
  return addUp(roots, ['backendPid', 'shape'], { sum: ['blocks'] })
    .sort(mostBlocksFirst)
    .slice(0, MAX_ROOTS)
    .map((root) => ({ ...root, sql: briefSql(root.sql), shape: briefSql(root.shape) }))
}

function reasonsIn(found: Diagnosis[]): Glance['unasked'] {
  const reasons = found.flatMap((each) =>
    each.outcome === 'ok' || each.outcome === 'not-found' ? [] : each.reason,
  )
  // A reason may name its connection. Beyond the first few, reasons are counted together.
  const rows = reasons.map((reason) => ({ reason, count: 1, key: reason.replace(/\d+/g, '') }))
  const sums = addUp(rows, ['key'], { sum: ['count'] })
  const rest = addUp(sums.splice(MAX_REASONS), [], { sum: ['count'] })
  return [...sums, ...rest].map(({ reason, count }) => ({ reason, count }))
}

function merge(parts: Part<Glance>[], limit: number, members: Member[]): Glance {
  const glances = parts.map(({ answer }) => answer)
  const allShowValues =
    glances.length >= members.length && glances.every((each) => each.allShowValues)
  const all = { ...mergeOverviews(parts, members), allShowValues }
  const unlisted = all.statements.slice(limit).map(({ shape, fingerprint, state, elapsedMs }) => ({
    shape,
    fingerprint,
    state,
    count: 1,
    oldestMs: elapsedMs,
  }))
  const counts = { ...NO_COUNTS }
  for (const each of glances) addInto(counts, each.counts, { sum: COUNTS })
  const roots = glances
    .flatMap((each) => each.roots)
    .map((root) => ({ ...root, ...claim(root, all) }))
  const delays = glances.flatMap(({ loopDelay }) => loopDelay)
  const keyed = roots.map((root) => ({
    ...root,
    key:
      root.transactionId ??
      root.statementId ??
      root.connectionId ??
      `${root.backendPid} ${root.shape}`,
  }))
  return {
    ...all,
    statements: all.statements.slice(0, limit),
    transactions: all.transactions.slice(0, limit),
    connections: all.connections.slice(0, limit),
    groups: largestGroups([...unlisted, ...glances.flatMap(({ groups }) => groups)]),
    counts,
    roots: addUp(keyed, ['key'], { sum: ['blocks'] })
      .map(({ key: _, ...root }) => root)
      .sort(mostBlocksFirst),
    unasked: ownedIn(parts, ({ unasked }) => unasked),
    loopDelay: addUp(delays, ['at'], { max: ['maxMs'] }).sort((a, b) => a.at - b.at),
  }
}

/** A silent member's statements may have ended, and may still run. */
function whenSilent(
  { statements, groups, counts, transactions }: Glance,
  lastSeenAt: number,
): Glance {
  const state = 'unknown' as const
  return {
    statements: statements.map(({ lock: _, unasked: __, ...each }) => ({
      ...each,
      state,
      lastSeenAt,
    })),
    groups: groups.map((group) => ({ ...group, state })),
    counts: { ...NO_COUNTS, unknown: counts.running + counts.waiting },
    transactions: transactions.map((each) => ({ ...each, lastSeenAt })),
    pools: [],
    activity: [],
    members: [],
    roots: [],
    unasked: [],
    loopDelay: [],
  }
}
