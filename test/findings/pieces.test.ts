// A long request is analysed in pieces of a thousand statements.
import { expect, test } from 'vitest'
import { findingsOf, range } from '../support/findings.js'
import { fedMonitor } from '../support/recorder.js'

const BY_ID = 'select * from users where id = $1'
const pad = (feed, count) => range(count).map(() => feed('select now()'))

test.for([999, 1000, 1001, 1002, 1901, 5000])(
  'a loop of %i calls counts each once',
  async (count) => {
    const app = fedMonitor()
    const found = await findingsOf(app, () => range(count).map((id) => app.feed(BY_ID, 2, [id])))
    expect(found).toMatchObject([{ kind: 'n-plus-one', count, requests: 1 }])
    expect(found[0].totalMs).toBeCloseTo(2 * count)
    expect(app.monitor.requests()[0].findings).toMatchObject([
      { count, sample: { filledSql: expect.stringMatching(/= 1$/) } },
    ])
  },
)

test.for([997, 998, 999, 1000])(
  'a short loop after %i other statements is found',
  async (before) => {
    const app = fedMonitor()
    const found = await findingsOf(app, () => {
      pad(app.feed, before)
      for (const id of range(3)) app.feed(BY_ID, 1, [id])
      pad(app.feed, 1500)
    })
    expect(found).toMatchObject([{ kind: 'n-plus-one', count: 3 }])
  },
)

test('one read across several pieces is one run, and a write in the overlap still ends a run', async () => {
  const app = fedMonitor()
  const read = (times) => range(times).map(() => app.feed(BY_ID, 1, [1]))
  expect(await findingsOf(app, () => read(2500))).toMatchObject([
    { message: expect.stringContaining('2,500 times with the same values') },
  ])
  const found = await findingsOf(app, () => {
    pad(app.feed, 997)
    read(2)
    app.feed('update users set name = name where id = 1')
    read(2)
  })
  expect(found).toEqual([])
})

test('values too large to keep are still told apart', async () => {
  const app = fedMonitor()
  const kindsOf = async (keyOf) => {
    const found = await findingsOf(app, () =>
      range(60).map((n) => app.feed(BY_ID, 1, [`${keyOf(n)}`.padEnd(50_000, 'x')])),
    )
    return found.map(({ kind, count }) => [kind, count])
  }
  expect(await kindsOf((n) => n)).toEqual([['n-plus-one', 60]])
  expect(await kindsOf(() => 1)).toEqual([['duplicate', 60]])
})

test('each parent of a loop counts once, however many pages are read of it', async () => {
  const app = fedMonitor()
  const found = await findingsOf(app, () => {
    for (const user of range(5))
      for (const page of range(4))
        app.feed('select * from orders where user_id = $1 limit 10 offset $2', 1, [user, 10 * page])
  })
  expect(found).toMatchObject([{ kind: 'n-plus-one', count: 5 }])
})
