import fc from 'fast-check'
import { expect, test } from 'vitest'
import { recordOf } from '../../src/core/life/take-record.js'
import { internalOf } from '../../src/core/recording/internal.js'
import { Analysis } from '../../src/findings/analysis.js'
import { DETECTORS, KINDS } from '../../src/findings/detectors.js'
import { fedMonitor } from '../support/recorder.js'

const SQL = [
  'select * from users where id = $1',
  'select * from users where id = $1 for update',
  'select * from orders where user_id = 1 limit 10 offset $1',
  'select * from orders limit 10 offset 5000',
  'select touch($1)',
  'with gone as (delete from users where id = $1 returning id) select * from gone',
  'insert into users (id) values ($1)',
  'update users set seen = true where id = $1',
  'update users set score = $1',
]

const SCOPE = 1

const rarely = (arbitrary) =>
  fc.oneof({ arbitrary, weight: 1 }, { arbitrary: fc.constant(undefined), weight: 5 })

/** What an ORM or a transaction may add to a statement's record. */
const notes = fc.record({
  rows: rarely(fc.constantFrom(0, 600, 999, 1000, 5000)).map((rows) => rows ?? 1),
  // On a busy machine, a real pause between two reads would look like polling.
  endedAt: fc.constant(1),
  transactionSerial: fc.constantFrom(undefined, SCOPE + 1),
  valueCount: rarely(fc.constantFrom(499, 500, 20_000, 32_768)).map((count) => count ?? 1),
  lostFilter: rarely(fc.constant('id')),
  outerCalls: rarely(fc.constant([{ scopeSerials: [SCOPE] }])),
  breach: rarely(fc.constant({ how: 'late' })),
  poolBirth: rarely(fc.record({ count: fc.constantFrom(9, 10) })),
  pauses: rarely(
    fc.array(fc.record({ ms: fc.constantFrom(5, 999, 1000), awaited: fc.boolean() }), {
      maxLength: 2,
    }),
  ),
})

/** A call's first statement and its follow-ups. One that narrows its rows says so early or late. */
const callOf = (texts) =>
  fc.record({
    statements: fc.array(fc.tuple(fc.constantFrom(...texts), fc.nat(2), notes), {
      minLength: 1,
      maxLength: 2,
    }),
    narrows: rarely(fc.constantFrom('early', 'late')),
  })

function foundIn(calls, threshold, detectors) {
  const { monitor, start } = fedMonitor({ nPlusOne: threshold })
  const { settings } = internalOf(monitor, 'test')
  const analysis = new Analysis(SCOPE, detectors, settings)
  for (const { statements, narrows } of calls) {
    const narrowing = narrows && { cause: 'take', returned: narrows === 'early' ? 1 : undefined }
    let callSerial = 0
    // Only a call with one statement knows early how many rows it returns.
    for (const [sql, value, noted] of statements.slice(0, narrows === 'early' ? 1 : 2)) {
      const execution = start(sql, [value])
      execution.answered()
      callSerial ||= execution.serial
      analysis.append({ ...recordOf(execution, settings), ...noted, narrowing, callSerial })
    }
    if (narrowing) narrowing.returned = 1
  }
  return analysis.findings('GET /shop').map(({ kind, sql, count }) => `${kind} ${count} ${sql}`)
}

test('a closed gate hides no finding', () => {
  const ungated = DETECTORS.map((detector) => ({ ...detector, opensGate: () => true }))
  const requests = fc
    .subarray(SQL, { minLength: 1 })
    .chain((texts) => fc.array(callOf(texts), { maxLength: 20 }))
  const kinds = new Set()
  const property = fc.property(requests, fc.integer({ min: 2, max: 5 }), (calls, threshold) => {
    const found = foundIn(calls, threshold, ungated)
    expect(foundIn(calls, threshold, DETECTORS)).toEqual(found)
    for (const finding of found) kinds.add(finding.split(' ')[0])
  })
  fc.assert(property, { seed: 35, numRuns: 2000 })
  expect(kinds).toEqual(new Set(KINDS))
})
