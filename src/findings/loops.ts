// Reads or writes that a scope makes in a loop, where one statement would do.
import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import { CHUNK_SIZE } from '../sql/look-up.js'
import type { Detector, DetectorOptions, Occurrence, Tallied } from './detector.js'
import { isWrite, keyOf, type Value } from './look-ups.js'
import { isOwnCall, type Piece } from './piece.js'
import { callOf, fixesFor, verbOf } from './wording.js'

export const DEFAULT_THRESHOLD = 3
/** In a loop of this many calls, two different look-ups are enough, since many rows often share a parent. */
const LONG_LOOP = 10
/** With more calls than this, a helper is in a loop, whichever lines call it. */
const MAX_CALLERS = 20
const MAX_PARENTS = 5
const SMALL_BATCHES =
  'Each call is a small batch. Collect the keys of all of them, and read those at once.'

interface Loop {
  /** The column whose value changes from call to call. */
  readonly column: string
  /** The operations that gave several rows before the loop began, the latest first. */
  readonly parents: readonly string[]
  /** Some of its calls already ask for several keys. */
  readonly batched: boolean
}

/** The calls of one shape from one call site. */
interface Group {
  readonly parents: Loop['parents']
  readonly calls: { readonly statement: StatementRecord; readonly values: readonly Value[] }[]
  /** By look-up, the first page that was read of it. Further pages are left out of `calls`. */
  readonly pages: Map<string, string>
}

export const nPlusOne: Detector<Loop> = {
  kind: 'n-plus-one',
  opensGate: (statement, repeats, { threshold }) => repeats >= threshold && !isWrite(statement),
  find: (piece, options) => loopsIn(piece, options, false),
  describe(loop, { models }) {
    const { sample, detail } = loop
    const fix = fixesFor(sample).batchReads(sample.operation ?? '', detail, models, sample.text)
    return { did: didOf(loop), fix: detail.batched ? SMALL_BATCHES : fix }
  },
}

export const repeatedWrite: Detector<Loop> = {
  kind: 'repeated-write',
  opensGate: (statement, repeats, { threshold }) => repeats >= threshold && isWrite(statement),
  find: (piece, options) => loopsIn(piece, options, true),
  describe(loop) {
    const { sample } = loop
    const fix = fixesFor(sample).batchWrites(sample.operation ?? '', verbOf(sample))
    return { did: didOf(loop), fix: fix ?? 'Write all the rows with one statement.' }
  },
}

const didOf = ({ sample, count, totalMs }: Tallied<Loop>): string =>
  `ran ${callOf(sample)} ${number(count)} times in a loop, for ${duration(totalMs)} in all`

function loopsIn(piece: Piece, options: DetectorOptions, writes: boolean): Occurrence<Loop>[] {
  const occurrences: Occurrence<Loop>[] = []
  for (const group of groupsIn(piece, options, writes)) {
    const detail = loopOf(group, options)
    if (!detail) continue
    for (const { statement } of group.calls)
      occurrences.push({
        statement,
        ms: statement.durationMs,
        callSite: statement.callSite,
        detail,
      })
  }
  return occurrences
}

function groupsIn(piece: Piece, { threshold, callSites }: DetectorOptions, writes: boolean) {
  const groups = new Map<string, Group>()
  let parents: Loop['parents'] = []
  for (const statement of piece.statements) {
    if (!isOwnCall(statement) || isWrite(statement) !== writes) continue
    const { text, callSite, operation, rows = 0 } = statement
    const mayLoop = piece.repeatsOf(statement) >= threshold && !(writes && rows >= CHUNK_SIZE)
    const values = mayLoop ? piece.lookUpOf(statement) : undefined
    if (values) {
      const key = callSites ? `${text.fingerprint} ${callSite?.at}` : text.fingerprint
      const group: Group = groups.get(key) ?? { parents, calls: [], pages: new Map() }
      const [lookUp, page] = [keyOf(values, 'key', 'item'), keyOf(values, 'page')]
      if (!group.pages.has(lookUp)) group.pages.set(lookUp, page)
      if (group.pages.get(lookUp) === page) group.calls.push({ statement, values })
      groups.set(key, group)
    }
    if (rows > 1 && operation && operation !== parents[0])
      parents = [operation, ...parents.slice(0, MAX_PARENTS - 1)]
  }
  return groups.values()
}

/** `undefined` if the group is no loop. */
function loopOf({ calls, pages, parents }: Group, options: DetectorOptions): Loop | undefined {
  const { threshold, callSites } = options
  const needed = calls.length >= Math.max(LONG_LOOP, threshold) ? 2 : threshold
  if (pages.size < needed || (callSites && isHelper(calls))) return undefined
  const batched = calls.some(({ values }) => values.some(({ role }) => role === 'item'))
  // A few batches are the levels of a tree, which is the best that a loader can do.
  const isTree =
    batched &&
    calls.length < LONG_LOOP &&
    new Set(calls.map(({ values }) => keyOf(values, 'key'))).size < needed
  return isTree ? undefined : { column: changingColumn(calls) ?? 'id', parents, batched }
}

/** A helper that three lines call once each is no loop. */
function isHelper(calls: Group['calls']): boolean {
  if (calls.length > MAX_CALLERS) return false
  const callers = new Set(calls.map(({ statement }) => statement.callSite?.from))
  return callers.size === calls.length && !callers.has(undefined)
}

function changingColumn(calls: Group['calls']): string | undefined {
  const first = calls[0]?.values ?? []
  for (const { values } of calls) {
    const column = values.find(({ text }, at) => text !== first[at]?.text)?.column
    if (column) return column
  }
  return undefined
}
