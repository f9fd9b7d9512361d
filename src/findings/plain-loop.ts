// Compares the calls of a loop, to tell whether one statement is sure to do the same as they all do.
import type { StatementRecord } from '../core/life/record.js'
import type { KeyedLoop } from '../orms/loop-fixes.js'
import { type Obstacle, type PlainForm, readPlain } from '../sql/plain-form.js'
import { isWrite, perText, type Value } from './look-ups.js'
import type { LoopCall } from './loop-calls.js'
import { isOwnCall, type Piece } from './piece.js'
import { callOf, tableOf } from './wording.js'

const MAX_PARENTS = 5

export interface PlainLoop {
  readonly form: PlainForm
  /** Absent for an insert. */
  readonly keyed?: KeyedLoop
  /** Other statements use its table between its calls, and one of the two sides writes. */
  readonly interleaved: boolean
}

const readingOf = perText(({ sql, dialect }) => readPlain(sql, dialect))

export function plainLoopOf(calls: readonly LoopCall[], piece: Piece): PlainLoop | Obstacle {
  const serials = new Set(calls.map(({ statement }) => statement.callSerial))
  const isOurs = ({ callSerial }: StatementRecord) => serials.has(callSerial)
  const ours = piece.statements.filter(isOurs)
  // An ORM may read before and after it writes.
  const writes = ours.filter(({ text }) => text.effect === 'write')
  const statements = writes.length > 0 ? writes : calls.map(({ statement }) => statement)
  const [first] = statements
  if (!first) return 'other'
  const { form, signature } = readingOf(first.text)
  if (typeof form === 'string') return form
  const isAlike = ({ text, outline }: StatementRecord) =>
    text.fingerprint === first.text.fingerprint &&
    outline === first.outline &&
    (form.verb === 'insert' || readingOf(text).signature === signature)
  const writesTwice = new Set(writes.map(({ callSerial }) => callSerial)).size < writes.length
  // The loop has gone on after an error, where one statement would fail for all.
  if (writesTwice || ours.some(({ error }) => error) || !statements.every(isAlike)) return 'other'

  const start = piece.statements.findIndex(isOurs)
  const others = piece.statements.filter((other) => !isOurs(other))
  const between = new Set(piece.statements.slice(start, piece.statements.findLastIndex(isOurs)))
  if (others.some(isVariantOf(calls, piece, between))) return 'other'
  if (hasTransactionEach(writes, others)) return 'other'
  const table = tableOf(first.text)
  const interleaved = others.some(
    (other) =>
      between.has(other) && (writes.length > 0 || isWrite(other)) && tableOf(other.text) === table,
  )
  if (form.verb === 'insert') return { form, interleaved }

  const values = statements.map((statement) => piece.valuesOf(statement) ?? [])
  const differences = differencesIn(form, values)
  if (!differences || (interleaved && differences.repeats)) return 'other'
  const reads = readsAmong(piece.statements.slice(0, start), calls.length).filter(
    ({ databaseSerial }) => databaseSerial === first.databaseSerial,
  )
  const parents = reads.map(({ operation, outline }) => ({ operation, outline }))
  const mayChain =
    !reads.some(({ rows }) => rows === calls.length) &&
    statements.some(({ startedAt }) => startedAt >= first.endedAt)
  return { form, interleaved, keyed: { form, ...differences, parents, mayChain } }
}

/** Each write is committed together with other work of its turn, which one statement would undo. */
function hasTransactionEach(
  writes: readonly StatementRecord[],
  others: readonly StatementRecord[],
) {
  const serials = new Set(writes.flatMap(({ transactionSerial }) => transactionSerial ?? []))
  return (
    serials.size > 1 &&
    others.some((other) => isOwnCall(other) && serials.has(other.transactionSerial ?? 0))
  )
}

/** Tells a call that the loop's line has made in another shape, as with a condition that only some calls have. */
function isVariantOf(calls: readonly LoopCall[], piece: Piece, between: Set<StatementRecord>) {
  const { statement } = calls[0] as LoopCall
  const [name, line] = [callOf(statement), piece.lineOf(statement).site?.at]
  return (other: StatementRecord): boolean => {
    if (other.text.fingerprint === statement.text.fingerprint) return false
    if (!isOwnCall(other) || other.operation !== statement.operation) return false
    const at = piece.lineOf(other).site?.at
    return (at && line ? at === line : between.has(other)) && callOf(other) === name
  }
}

/** `undefined` unless one key, and nothing else that chooses rows, changes from call to call. */
function differencesIn(form: PlainForm, calls: readonly (readonly Value[])[]) {
  const { keys, assigned, conditions = [], limitAt = -1, offsetAt = -1 } = form
  const [first = []] = calls
  const changing = [...first.keys()].filter((at) =>
    calls.some((values) => values[at]?.text !== first[at]?.text),
  )
  const places = changing.filter((at) => !assigned?.has(at))
  const [place = -1] = places
  const key = keys?.get(place)
  if (!key || (first[offsetAt]?.text ?? '0') !== '0') return undefined
  // An ORM may write the key's condition twice.
  const isKey = (at: number) =>
    keys?.get(at)?.written === key.written &&
    calls.every((values) => values[at]?.role === 'key' && values[at].text === values[place]?.text)
  const others = conditions.filter((name) => name !== key.name)
  if (!places.every(isKey) || others.length + places.length < conditions.length) return undefined
  // To SQLite, -1 is no limit.
  const size = first[limitAt]?.text ?? '-1'
  const limit: KeyedLoop['limit'] = size === '1' ? 'one' : 'some'
  return {
    key,
    others: [...new Set(others)],
    limit: size === '-1' ? undefined : limit,
    varying: changing.flatMap((at) => assigned?.get(at) ?? []),
    repeats: new Set(calls.map((values) => values[place]?.text)).size < calls.length,
  }
}

/** The latest reads with so many rows. One from before a write is none, since the loop's rows may have changed. */
const readsAmong = (earlier: readonly StatementRecord[], rows: number): StatementRecord[] =>
  earlier
    .slice(earlier.findLastIndex(isWrite) + 1)
    .filter((statement) => isOwnCall(statement) && (statement.rows ?? 0) >= rows)
    .slice(-MAX_PARENTS)
