// Reads or writes that a scope makes in a loop, where one statement would do.
import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { Detector, DetectorOptions, Occurrence, Tallied } from './detector.js'
import { isWrite } from './look-ups.js'
import { isBatched, type LoopCall, loopsIn } from './loop-calls.js'
import { loopFixesFor } from './loop-fixes.js'
import { isOwnCall, type Piece } from './piece.js'
import { callOf, verbOf } from './wording.js'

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

export const nPlusOne: Detector<Loop> = {
  kind: 'n-plus-one',
  severity: 'slow',
  repeats: true,
  opensGate: (statement, repeats, { threshold }) => repeats >= threshold && !isWrite(statement),
  find: (piece, options) => occurrencesIn(piece, options, false),
  describe(loop, { models }) {
    const { sample, detail } = loop
    const fix = loopFixesFor(sample).batchReads(sample.operation ?? '', detail, models, sample.text)
    return { did: didOf(loop), fix: detail.batched ? SMALL_BATCHES : fix }
  },
}

export const repeatedWrite: Detector<Loop> = {
  kind: 'repeated-write',
  severity: 'slow',
  repeats: true,
  opensGate: (statement, repeats, { threshold }) => repeats >= threshold && isWrite(statement),
  find: (piece, options) => occurrencesIn(piece, options, true),
  describe(loop) {
    const { sample } = loop
    const fix = loopFixesFor(sample).batchWrites(sample.operation ?? '', verbOf(sample))
    return { did: didOf(loop), fix: fix ?? 'Write all the rows with one statement.' }
  },
}

const didOf = ({ sample, count, totalMs }: Tallied<Loop>): string =>
  `ran ${callOf(sample)} ${number(count)} times in a loop, for ${duration(totalMs)} in all`

function occurrencesIn(
  piece: Piece,
  options: DetectorOptions,
  writes: boolean,
): Occurrence<Loop>[] {
  return loopsIn(piece, options, writes).flatMap((calls) => {
    const detail = {
      column: changingColumn(calls) ?? 'id',
      parents: parentsOf(calls, piece),
      batched: isBatched(calls),
    }
    return calls.map(({ statement, callSite }) => ({
      statement,
      ms: statement.durationMs,
      callSite,
      detail,
    }))
  })
}

function parentsOf([first]: readonly LoopCall[], { statements }: Piece): string[] {
  let parents: string[] = []
  for (const statement of statements) {
    if (statement === first?.statement) break
    const { operation, rows = 0 } = statement
    if (
      isOwnCall(statement) &&
      !isWrite(statement) &&
      rows > 1 &&
      operation &&
      operation !== parents[0]
    )
      parents = [operation, ...parents.slice(0, MAX_PARENTS - 1)]
  }
  return parents
}

function changingColumn(calls: readonly LoopCall[]): string | undefined {
  const first = calls[0]?.values ?? []
  for (const { values } of calls) {
    const column = values.find(({ text }, at) => text !== first[at]?.text)?.column
    if (column) return column
  }
  return undefined
}
