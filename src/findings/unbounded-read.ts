import { duration } from '../base/duration.js'
import { counted } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import { extentOf } from '../sql/extent.js'
import { hasLimit } from '../sql/paging.js'
import type { Detector, DetectorOptions } from './detector.js'
import { isLookUp, isWrite, listOf, perText, touchesTable, valuesOf } from './look-ups.js'
import { callOf, fixesFor, tableOf } from './wording.js'

const MIN_ROWS = 500
/** With fewer rows for each value in its list, the list is what bounds a read. */
const ROWS_PER_VALUE = 100
const KEY = /(?:^|_)(?:uu)?id$|[a-z]I[dD]$|(?:^|_)key$|Key$/
const ACCEPT = "If it stays small, accept it with run({ allow: ['unbounded-read'] })."

const extentIn = perText(({ sql, shape, dialect }) => extentOf(sql || shape, dialect))

/** It pages by `id >= a and id < b`. */
const isWindowOfKeys = (statement: StatementRecord): boolean =>
  isLookUp(statement) &&
  (valuesOf(statement) ?? []).some(
    ({ role, moves, column = '' }) => role === 'page' && moves && KEY.test(column),
  )

export function isUnbounded(statement: StatementRecord, { tinyTables }: DetectorOptions): boolean {
  const { text, values, rows = 0, state, streamed, serial, callSerial, narrowing } = statement
  if (rows < MIN_ROWS && !tinyTables) return false
  if (state !== 'ok' || streamed || isWrite(statement) || !touchesTable(text)) return false
  const { reduced, filtered } = extentIn(text)
  if (reduced || hasLimit(text.paging, values)) return false
  const isOwn = serial === callSerial
  if (rows < MIN_ROWS) return isOwn && !filtered
  // The ORM applies a relation's limit in memory.
  if (!isOwn && narrowing) return false
  if (isWindowOfKeys(statement)) return false
  const { column, length } = filtered ? listOf(statement) : { column: '', length: 0 }
  const isKeys = isOwn && length > 1 && KEY.test(column)
  return !isKeys && rows >= ROWS_PER_VALUE * length
}

/** A read that returns all that there is. The detail is its rows and its time. */
export const unboundedRead: Detector<{ rows: number; ms: number }> = {
  kind: 'unbounded-read',
  severity: 'slow',
  yieldsTo: ['discarded-rows', 'undefined-filter', 'too-many-values'],
  opensGate: (statement, _, options) => isUnbounded(statement, options),
  find({ statements }, options) {
    // A call's relations are as unbounded as its own rows, and a limit on those cures both.
    const calls = new Map<number, StatementRecord>()
    for (const statement of statements.filter((each) => isUnbounded(each, options))) {
      const known = calls.get(statement.callSerial)
      // Relations load in any order, and a finding must keep its shape.
      const isRelation = known && known.serial !== known.callSerial
      if (!known || (isRelation && statement.text.fingerprint < known.text.fingerprint))
        calls.set(statement.callSerial, statement)
    }
    return Array.from(calls.values(), (statement) => {
      const { durationMs: ms, callSite, rows = 0 } = statement
      return { statement, ms, callSite, weight: rows, detail: { rows, ms } }
    })
  },
  describe({ sample, detail: { rows, ms } }) {
    const isRelation = sample.serial !== sample.callSerial
    const read = `${counted(rows, 'row')}${isRelation ? ` of ${tableOf(sample.text)}` : ''}`
    const fix = fixesFor(sample).addLimit(isRelation, sample.narrowing?.cause)
    if (rows >= MIN_ROWS)
      return {
        did: `read ${read} with no limit in ${callOf(sample)}, which took ${duration(ms)}`,
        fix,
      }
    return {
      did: `ran ${callOf(sample)} with neither a condition nor a limit`,
      more: `That read ${read} here, and reads the whole table however large it grows.`,
      fix: `${fix} ${ACCEPT}`,
    }
  },
}
