import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { DETECTORS } from '../../src/findings/detectors.js'
import { findingsOf } from '../support/findings.js'
import { fedMonitor } from '../support/recorder.js'

const SQL = [
  'select * from users where id = $1',
  'select * from users where id = $1 for update',
  'select * from orders where user_id = 1 limit 10 offset $1',
  'select touch($1)',
  'with gone as (delete from users where id = $1 returning id) select * from gone',
  'insert into users (id) values ($1)',
  'update users set seen = true where id = $1',
  'update users set score = $1',
]

async function foundIn(statements, threshold) {
  const app = fedMonitor({ nPlusOne: threshold })
  app.monitor.on('nPlusOne', () => {})
  const found = await findingsOf(app, () => {
    for (const [sql, value] of statements) app.feed(sql, 1, [value])
  })
  return found.map(({ kind, sql, count }) => `${kind} ${count} ${sql}`).sort()
}

test('a closed gate hides no finding', async () => {
  const statements = fc
    .subarray(SQL, { minLength: 1 })
    .chain((some) => fc.array(fc.tuple(fc.constantFrom(...some), fc.nat(3)), { maxLength: 30 }))
  const requests = fc.sample(fc.tuple(statements, fc.integer({ min: 2, max: 5 })), {
    seed: 35,
    numRuns: 500,
  })
  const findAll = async () => {
    const all = []
    for (const request of requests) all.push(await foundIn(...request))
    return all
  }
  const gated = await findAll()
  onTestFinished(() => vi.restoreAllMocks())
  for (const detector of DETECTORS) vi.spyOn(detector, 'opensGate').mockReturnValue(true)
  expect(gated).toEqual(await findAll())
  expect(new Set(gated.flat().map((found) => found.split(' ')[0]))).toEqual(
    new Set(['n-plus-one', 'duplicate', 'repeated-write', 'unfiltered-write']),
  )
})
