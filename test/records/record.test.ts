import { AsyncResource } from 'node:async_hooks'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { nPlusOne } from '../../src/findings/loops.js'
import { fedMonitor } from '../support/recorder.js'

const BY_ID = 'select * from users where id = $1'
const inRequest = (monitor, work) => monitor.run({ tags: { route: 'GET /a' } }, async () => work())

function announcing(options = {}) {
  const fed = fedMonitor({ nPlusOne: true, ...options })
  const heard = []
  fed.monitor.on('nPlusOne', (finding) => heard.push(finding))
  return { ...fed, heard }
}

test.for([{ route: 'GET /a' }, {}])(
  'a loop that nobody awaits is announced once it has ended, with the tags %o',
  async (tags) => {
    const { monitor, start, heard } = announcing()
    const running = await monitor.run({ tags }, async () =>
      [1, 2, 3].map((id) => start(BY_ID, [id])),
    )
    for (const statement of running) statement.answered()
    expect(heard).toMatchObject([{ kind: 'n-plus-one', count: 3 }])
    if (tags.route) expect(monitor.requests()).toMatchObject([{ findings: heard, nPlusOne: heard }])
  },
)

test('an ordinary request does not run a detector, and one with a loop runs it once', async () => {
  const find = vi.spyOn(nPlusOne, 'find')
  onTestFinished(() => find.mockRestore())
  const { monitor, feed } = fedMonitor()
  await inRequest(monitor, () => {
    for (const id of [1, 2]) feed(BY_ID, 1, [id])
    for (const id of [1, 2]) feed('delete from users where id = $1', 1, [id])
  })
  expect(find).not.toHaveBeenCalled()
  await inRequest(monitor, () => [1, 2, 3, 4].map((id) => feed(BY_ID, 1, [id])))
  expect([find.mock.calls.length, monitor.findings()]).toMatchObject([1, [{ count: 4 }]])
})

test('a request that has no visible end goes on announcing after it was filed', () => {
  const { monitor, feed, heard } = announcing()
  const feedLater = monitor.run({ tags: { route: 'first' } }, () => AsyncResource.bind(feed))
  for (const id of [1, 2]) feedLater(BY_ID, 1, [id])
  for (let n = 0; n < 150; n++) monitor.run({ tags: { route: 'other' } }, () => {})
  feedLater(BY_ID, 1, [3])
  expect(monitor.requests({ route: 'first' })).toMatchObject([{ statementCount: 2 }])
  expect(heard).toMatchObject([{ count: 3 }])
})

test('a route counts its requests with an N+1 apart from its errors', async () => {
  const { monitor, feed } = fedMonitor()
  await inRequest(monitor, () => [1, 2, 3].map((id) => feed(BY_ID, 1, [id])))
  await inRequest(monitor, () => [1, 2].map(() => feed('select 1', 1, [], new Error('no'))))
  for (const range of [{}, { lastMs: 120_000 }])
    expect(monitor.routes(range)).toMatchObject([{ count: 2, nPlusOne: 1, errors: 2 }])
})

test('a request, with its bounded records, finds what a capture of it finds', async () => {
  const value = fc.oneof(
    fc.nat(3),
    fc.constantFrom('a', 'x'.repeat(5000)),
    fc.nat(1).map((n) => new Date(n)),
  )
  const statement = fc.record({
    table: fc.nat(2),
    value,
    inline: fc.boolean(),
    fails: fc.nat(30).map((n) => n === 7),
  })
  let found = 0
  const property = fc.asyncProperty(
    fc.array(statement, { maxLength: 250, size: 'medium' }),
    fc.integer({ min: 2, max: 5 }),
    async (statements, threshold) => {
      const { monitor, feed, heard } = announcing({ nPlusOne: threshold })
      const capture = await monitor.capture(() =>
        inRequest(monitor, () => {
          for (const { table, value, inline, fails } of statements) {
            const literal = inline && typeof value === 'number'
            feed(
              `select * from t${table} where id = ${literal ? value : '$1'}`,
              1,
              literal ? [] : [value],
              fails ? new Error('no') : undefined,
            )
          }
        }),
      )
      const counts = (findings) => findings.map(({ sql, count }) => `${count} ${sql}`).sort()
      expect(counts(monitor.requests()[0].findings)).toEqual(counts(capture.findings))
      expect(counts(heard)).toEqual(counts(capture.nPlusOne))
      found += heard.length
    },
  )
  await fc.assert(property, { seed: 24, numRuns: 200 })
  expect(found).toBeGreaterThan(50)
})
