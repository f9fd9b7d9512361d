// Tells which calls of a scope are a loop.
import type { Site } from '../core/life/call-site.js'
import type { StatementRecord } from '../core/life/record.js'
import { CHUNK_SIZE } from '../sql/look-up.js'
import type { DetectorOptions } from './detector.js'
import { isWrite, keyOf, type Value } from './look-ups.js'
import { isOwnCall, type Piece } from './piece.js'

export const DEFAULT_THRESHOLD = 3
/** In a loop of this many calls, two different look-ups are enough, since many rows often share a parent. */
const LONG_LOOP = 10
/** With more calls than this, a helper is in a loop, whichever lines call it. */
const MAX_CALLERS = 20

export interface LoopCall {
  readonly statement: StatementRecord
  readonly values: readonly Value[]
  readonly callSite: Site | undefined
}

/** The calls of one shape from one call site. */
interface Group {
  readonly calls: LoopCall[]
  /** By look-up, the first page that was read of it. Further pages are left out of `calls`. */
  readonly pages: Map<string, string>
}

/** The calls of each loop, in the order they ended. */
export const loopsIn = (piece: Piece, options: DetectorOptions, writes: boolean): LoopCall[][] =>
  [...groupsIn(piece, options, writes)]
    .filter((group) => isLoop(group, options))
    .map(({ calls }) => calls)

/** Some of the calls already ask for several keys. */
export const isBatched = (calls: readonly LoopCall[]): boolean =>
  calls.some(({ values }) => values.some(({ role }) => role === 'item'))

function groupsIn(piece: Piece, { threshold, callSites }: DetectorOptions, writes: boolean) {
  const groups = new Map<string, Group>()
  for (const statement of piece.statements) {
    if (!isOwnCall(statement) || isWrite(statement) !== writes) continue
    const { text, callSite, rows = 0 } = statement
    const mayLoop = piece.repeatsOf(statement) >= threshold && !(writes && rows >= CHUNK_SIZE)
    const values = mayLoop ? piece.lookUpOf(statement) : undefined
    if (!values) continue
    const key = callSites ? `${text.fingerprint} ${callSite?.at}` : text.fingerprint
    const group: Group = groups.get(key) ?? { calls: [], pages: new Map() }
    const [lookUp, page] = [keyOf(values, 'key', 'item'), keyOf(values, 'page')]
    if (!group.pages.has(lookUp)) group.pages.set(lookUp, page)
    if (group.pages.get(lookUp) === page) group.calls.push({ statement, values, callSite })
    groups.set(key, group)
  }
  return groups.values()
}

function isLoop({ calls, pages }: Group, { threshold, callSites }: DetectorOptions): boolean {
  const needed = calls.length >= Math.max(LONG_LOOP, threshold) ? 2 : threshold
  if (pages.size < needed || (callSites && isHelper(calls))) return false
  // A few batches are the levels of a tree, which is the best that a loader can do.
  const isTree =
    isBatched(calls) &&
    calls.length < LONG_LOOP &&
    new Set(calls.map(({ values }) => keyOf(values, 'key'))).size < needed
  return !isTree
}

/** A helper that three lines call once each is no loop. */
function isHelper(calls: Group['calls']): boolean {
  if (calls.length > MAX_CALLERS) return false
  const callers = new Set(calls.map(({ statement }) => statement.callSite?.from))
  return callers.size === calls.length && !callers.has(undefined)
}
