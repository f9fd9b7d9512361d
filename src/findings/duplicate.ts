import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import { Circumstances, type Moment } from './circumstances.js'
import type { Detector, Occurrence } from './detector.js'
import { isWrite, keyOf, perText } from './look-ups.js'
import { isOwnCall, type Piece } from './piece.js'
import { callOf } from './wording.js'

const TIMES = 3
const MAX_ROUTES = 3

/** Running it again does something, or gives another answer. */
const isVolatile = perText(({ shape }) =>
  /\bfor (?:no key |key )?(?:update|share)\b|\b(?:rand(?:om)?|\w*uuid\w*|\w*lock\w*)\(/i.test(
    shape,
  ),
)

/** One read with the same values, again and again, with no write between. Its detail is the children's routes. */
export const duplicate: Detector<readonly string[]> = {
  kind: 'duplicate',
  severity: 'slow',
  repeats: true,
  acrossCallSites: true,
  acrossRequests: true,
  // The fix for a loop also takes its repeats away.
  yieldsTo: ['n-plus-one'],
  opensGate: ({ text }, repeats) => repeats >= TIMES && text.effect === 'read',
  find(piece) {
    const occurrences: Occurrence<readonly string[]>[] = []
    const circumstances = new Circumstances(piece)
    for (const whole of runsIn(piece, circumstances)) {
      const run = piece.hasChildren ? withoutTold(whole, piece) : whole
      if (run.length < TIMES * circumstances.jobs) continue
      const inChildren = run.filter((statement) => piece.childOf(statement) !== undefined)
      const routes = new Set(inChildren.map(({ tags }) => String(tags?.route)))
      const detail = [...routes].slice(0, MAX_ROUTES + 1)
      for (const statement of run) {
        const { durationMs: ms, callSite } = statement
        const startsRun = run[0] === statement
        occurrences.push({ statement, ms, callSite, detail, weight: detail.length, startsRun })
      }
    }
    return occurrences
  },
  describe({ sample, count, runs, totalMs, detail: routes }) {
    const values = runs === 1 ? 'the same values' : `only ${runs} sets of values`
    const did = `ran ${callOf(sample)} ${number(count)} times with ${values}, for ${duration(totalMs)} in all`
    if (routes.length === 0)
      return { did, fix: 'Read it once, and pass the result on or keep it for the request.' }
    const names = routes.map((route, at) => (at < MAX_ROUTES ? route : 'others'))
    return {
      did,
      more: `That includes the requests inside it: ${names.join(', ')}.`,
      fix: 'Read it once, and share the result between them, such as through their context.',
    }
  },
}

/** A child that repeats a read often enough tells that itself. Here it counts as the one read that its fix leaves. */
function withoutTold(run: readonly StatementRecord[], piece: Piece): StatementRecord[] {
  const reads = new Map<number, StatementRecord[]>()
  for (const statement of run) {
    const child = piece.childOf(statement)
    if (child !== undefined && !reads.get(child)?.push(statement)) reads.set(child, [statement])
  }
  const told = new Set(
    [...reads.values()].flatMap((repeats) => (repeats.length < TIMES ? [] : repeats.slice(1))),
  )
  return run.filter((statement) => !told.has(statement))
}

/** A run is the reads that have the same values, session and rows, with no write or pause between. */
function runsIn(piece: Piece, circumstances: Circumstances): StatementRecord[][] {
  const runs: StatementRecord[][] = []
  const sinceWrite = new Map<string, { run: StatementRecord[]; last: Moment }>()
  for (const statement of piece.withChildren) {
    circumstances.see(statement)
    if (!isOwnCall(statement)) continue
    const { text, state, rows } = statement
    const reads = text.effect === 'read' && text.access === 'read' && !isWrite(statement)
    if (!reads) sinceWrite.clear()
    const mayRepeat = reads && state === 'ok' && piece.repeatsWithChildren(statement) >= TIMES
    const values = mayRepeat && !isVolatile(text) ? piece.lookUpOf(statement) : undefined
    if (!values) continue
    const key = `${text.fingerprint} ${circumstances.sessionOf(statement)} ${keyOf(values)}`
    const known = sinceWrite.get(key)
    const goesOn =
      known && known.run[0]?.rows === rows && !circumstances.hasPausedSince(known.last, statement)
    const run = goesOn ? known.run : []
    if (run.push(statement) === 1) runs.push(run)
    sinceWrite.set(key, { run, last: circumstances.momentOf(statement) })
  }
  return runs
}
