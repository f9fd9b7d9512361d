// Reads or writes that a scope makes in a loop, where one statement would do.
import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { Detector, DetectorOptions, Occurrence, Tallied, Words } from './detector.js'
import { isWrite } from './look-ups.js'
import { isBatched, loopsIn } from './loop-calls.js'
import { type Loop, loopFixOf } from './loop-fixes.js'
import type { Piece } from './piece.js'
import { plainLoopOf } from './plain-loop.js'
import { callOf } from './wording.js'

export const nPlusOne: Detector<Loop> = {
  kind: 'n-plus-one',
  severity: 'slow',
  repeats: true,
  opensGate: (statement, repeats, { threshold }) => repeats >= threshold && !isWrite(statement),
  find: (piece, options) => occurrencesIn(piece, options, false),
  describe,
}

export const repeatedWrite: Detector<Loop> = {
  kind: 'repeated-write',
  severity: 'slow',
  repeats: true,
  opensGate: (statement, repeats, { threshold }) => repeats >= threshold && isWrite(statement),
  find: (piece, options) => occurrencesIn(piece, options, true),
  describe,
}

function describe(
  { sample, count, totalMs, detail }: Tallied<Loop>,
  { models }: DetectorOptions,
): Words {
  return {
    did: `ran ${callOf(sample)} ${number(count)} times in a loop, for ${duration(totalMs)} in all`,
    fix: loopFixOf(detail, sample, models),
  }
}

function occurrencesIn(
  piece: Piece,
  options: DetectorOptions,
  writes: boolean,
): Occurrence<Loop>[] {
  return loopsIn(piece, options, writes).flatMap((calls) => {
    const detail = { plain: plainLoopOf(calls, piece), batched: isBatched(calls) }
    return calls.map(({ statement, callSite }) => ({
      statement,
      ms: statement.durationMs,
      callSite,
      detail,
    }))
  })
}
