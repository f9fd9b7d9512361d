import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Detector, Occurrence } from './detector.js'
import { isWrite, keyOf, perText } from './look-ups.js'
import { isOwnCall, type Piece } from './piece.js'
import { callOf } from './wording.js'

const TIMES = 3
/** A read that follows itself after such a pause is polling. */
const POLL_MS = 200

/** Running it again does something, or gives another answer. */
const isVolatile = perText(({ shape }) =>
  /\bfor (?:no key |key )?(?:update|share)\b|\b(?:rand(?:om)?|\w*uuid\w*|\w*lock\w*)\(/i.test(
    shape,
  ),
)

/** One read with the same values, again and again, with no write between. */
export const duplicate: Detector<undefined> = {
  kind: 'duplicate',
  acrossCallSites: true,
  // The fix for a loop also takes its repeats away.
  yieldsTo: 'n-plus-one',
  opensGate: ({ text }, repeats) => repeats >= TIMES && text.effect === 'read',
  find(piece) {
    const occurrences: Occurrence<undefined>[] = []
    for (const [statement, run] of runsIn(piece)) {
      if (run.length < TIMES) continue
      const { durationMs: ms, callSite } = statement
      occurrences.push({
        statement,
        ms,
        callSite,
        detail: undefined,
        startsRun: run[0] === statement,
      })
    }
    return occurrences
  },
  describe({ sample, count, runs, totalMs }) {
    const values = runs === 1 ? 'the same values' : `only ${runs} sets of values`
    return {
      did: `ran ${callOf(sample)} ${number(count)} times with ${values}, for ${duration(totalMs)} in all`,
      fix: 'Read it once, and pass the result on or keep it for the request.',
    }
  },
}

/** Each read that may repeat, with its run: the reads that have its values and rows, with no write between. */
function runsIn(piece: Piece): Map<StatementRecord, StatementRecord[]> {
  const runs = new Map<StatementRecord, StatementRecord[]>()
  const sinceWrite = new Map<string, StatementRecord[]>()
  let previous: StatementRecord | undefined
  for (const statement of piece.statements) {
    if (!isOwnCall(statement)) continue
    const { text, state, rows, startedAt } = statement
    const reads = text.effect === 'read' && text.access === 'read' && !isWrite(statement)
    if (!reads) sinceWrite.clear()
    const mayRepeat = reads && state === 'ok' && piece.repeatsOf(statement) >= TIMES
    const values = mayRepeat && !isVolatile(text) ? piece.lookUpOf(statement) : undefined
    if (values) {
      const key = text.fingerprint + keyOf(values)
      const known = sinceWrite.get(key) ?? []
      const last = known.at(-1)
      const polls = last !== undefined && last === previous && startedAt - last.endedAt >= POLL_MS
      const run = last?.rows === rows && !polls ? known : []
      run.push(statement)
      sinceWrite.set(key, run)
      runs.set(statement, run)
    }
    previous = statement
  }
  return runs
}
