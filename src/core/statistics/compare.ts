import type { Timing } from '../types.js'
import type { Buckets } from './histogram.js'
import { OTHER, type ShapeStats } from './shape-stats.js'
import { addUpShapes, readSnapshot, type Snapshot } from './snapshot.js'

export interface Change {
  sql: string
  fingerprint: string
  before?: Timing
  after?: Timing
}

/** Each list has the most time at stake first. */
export interface Comparison {
  slower: Change[]
  faster: Change[]
  added: Change[]
  removed: Change[]
}

/** How many standard deviations the ranks must be apart: about one chance in 160. */
const SIGNIFICANT = 2.5
/** Two runs differ by more than chance, through caches and a busy machine. Short statements do so the most. */
const FACTOR = 2
const SHORT_FACTOR = 2.25
const SMALL_FACTOR = 1.25
const SHORT_MS = 1
const TAIL = { percent: 90, factor: 2.5, minMs: 5, minCount: 100 }

/**
 * Which shapes got slower or faster, appeared or went. A difference that may be noise is left out.
 *
 * @example
 * import { readFileSync } from 'node:fs'
 * const { slower } = compareSnapshots(readFileSync('before.json', 'utf8'), monitor.snapshot())
 */
export function compareSnapshots(before: Snapshot | string, after: Snapshot | string): Comparison {
  const old = addUpShapes(readSnapshot(before, 'the snapshot "before"').timings)
  const now = addUpShapes(readSnapshot(after, 'the snapshot "after"').timings)
  const comparison: Comparison = { slower: [], faster: [], added: [], removed: [] }
  for (const [fingerprint, { sql }] of new Map([...old, ...now])) {
    if (fingerprint === OTHER) continue
    const [a, b] = [old.get(fingerprint), now.get(fingerprint)]
    const change = {
      sql,
      fingerprint,
      ...(a && { before: a.toTiming() }),
      ...(b && { after: b.toTiming() }),
    }
    if (a && b) {
      if (isSlower(b, a)) comparison.slower.push(change)
      else if (isSlower(a, b)) comparison.faster.push(change)
    } else if (b && !mayBeEvicted(b, old)) comparison.added.push(change)
    else if (a && !mayBeEvicted(a, now)) comparison.removed.push(change)
  }
  for (const changes of Object.values(comparison) as Change[][])
    changes.sort((a, b) => atStake(b) - atStake(a))
  return comparison
}

/** The shapes whose change is beyond chance, but too small for `compareSnapshots`, since a busy machine could cause it. */
export function smallerChanges(
  old: Map<string, ShapeStats>,
  now: Map<string, ShapeStats>,
): Change[] {
  const changes = [...now].flatMap(([fingerprint, b]): Change[] => {
    const a = old.get(fingerprint)
    if (!a || fingerprint === OTHER || isSlower(a, b) || isSlower(b, a)) return []
    const [low = 0, high = 0] = [typicalMs(a), typicalMs(b)].sort((x, y) => x - y)
    const distance = Math.abs(rankDistance(a.histogram.buckets(), b.histogram.buckets()))
    const changed = high >= low * SMALL_FACTOR && high - low >= SHORT_MS && distance >= SIGNIFICANT
    return changed ? [{ sql: b.sql, fingerprint, before: a.toTiming(), after: b.toTiming() }] : []
  })
  return changes.sort((a, b) => atStake(b) - atStake(a))
}

/** A table that was full may hold the shape in its row of other statements. */
function mayBeEvicted({ count, totalMs }: ShapeStats, shapes: Map<string, ShapeStats>): boolean {
  const other = shapes.get(OTHER)
  return other !== undefined && count <= other.count && totalMs <= other.totalMs
}

const atStake = ({ before, after }: Change): number =>
  before && after
    ? Math.abs(after.avgMs - before.avgMs) * after.count
    : ((before ?? after)?.totalMs ?? 0)

/** The geometric mean of the quartiles, which varies less between runs than the median. */
const typicalMs = (shape: ShapeStats): number =>
  Math.cbrt(shape.percentile(25) * shape.percentile(50) * shape.percentile(75))

function isSlower(slow: ShapeStats, quick: ShapeStats): boolean {
  const [high, low] = [typicalMs(slow), typicalMs(quick)]
  const factor = high - low < SHORT_MS ? SHORT_FACTOR : FACTOR
  if (high >= low * factor)
    return rankDistance(slow.histogram.buckets(), quick.histogram.buckets()) >= SIGNIFICANT
  // Some of the calls may have got much slower, as for one large customer.
  const [tail, oldTail] = [slow.percentile(TAIL.percent), quick.percentile(TAIL.percent)]
  const enough = Math.min(slow.histogram.size, quick.histogram.size) >= TAIL.minCount
  return enough && tail >= oldTail * TAIL.factor + TAIL.minMs && slow.avgMs >= quick.avgMs * FACTOR
}

/** The z-score of the Mann-Whitney test: above 0 if `a` tends to be the longer. */
function rankDistance(a: Buckets, b: Buckets): number {
  const size = (buckets: Buckets) => buckets.reduce((sum, [, count]) => sum + count, 0)
  const [n, m] = [size(a), size(b)]
  let wins = 0
  let below = 0
  let at = 0
  for (const [bucket, count] of a) {
    for (let next = b[at]; next && next[0] < bucket; next = b[++at]) below += next[1]
    const ties = b[at]?.[0] === bucket ? (b[at]?.[1] ?? 0) : 0
    wins += count * (below + ties / 2)
  }
  return (wins - (n * m) / 2) / Math.sqrt((n * m * (n + m + 1)) / 12)
}
