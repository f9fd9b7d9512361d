// Bounds hold for all requests together. `npm run bounds` measures the bytes.
import { expect, test } from 'vitest'
import { range } from '../support/findings.js'
import { fedMonitor } from '../support/recorder.js'

const LOOK_UP = 'select * from users where id = $1'

test('open requests that run out of room lose statements, and no count or finding', async () => {
  const { monitor, feed } = fedMonitor({ nPlusOne: true })
  const heard = []
  monitor.on('finding', ({ kind }) => heard.push(kind))
  const stream = async () => {
    for (const burst of range(4)) {
      for (const id of range(50)) feed(LOOK_UP, 1, [50 * burst + id])
      await null
    }
  }
  await Promise.all(range(300).map(() => monitor.run({ route: 'GET /events' }, stream)))

  expect(monitor.routes()).toMatchObject([{ count: 300, statementCount: 60_000, nPlusOne: 300 }])
  expect(monitor.findings()).toMatchObject([{ kind: 'n-plus-one', requests: 300, count: 60_000 }])
  expect(heard).toEqual(['n-plus-one'])
  const requests = monitor.requests()
  expect(requests.map(({ statements, omitted }) => statements.length + omitted)).toEqual(
    requests.map(() => 200),
  )
  expect(Math.min(...requests.map(({ omitted }) => omitted))).toBeGreaterThan(100)
})

test('a thousand ordinary requests at once each stay whole', async () => {
  const { monitor, feed } = fedMonitor()
  const handler = async () => {
    for (const id of range(5)) await feed(LOOK_UP, 1, [id])
  }
  await Promise.all(range(1000).map(() => monitor.run({ route: 'GET /' }, handler)))
  expect(
    monitor.requests().filter(({ omitted, findings }) => omitted > 0 || findings.length !== 1),
  ).toEqual([])
})

function rotation() {
  const [lines, errors] = [[], []]
  const log = (line) => line.includes('in a loop') && lines.push(line)
  const { monitor, feed } = fedMonitor({
    log,
    findings: true,
    onError: ({ message }) => errors.push(message),
  })
  const visit = async (routes) => {
    for (const at of range(routes))
      await monitor.run({ route: `GET /${at}` }, async () =>
        range(3).map((id) => feed(LOOK_UP, 1, [id])),
      )
  }
  return { monitor, lines, errors, visit }
}

test('each of more findings than are kept is told about once, until a reset', async () => {
  const { monitor, lines, visit } = rotation()
  for (const _ of range(3)) await visit(250)
  expect(lines).toHaveLength(250)
  monitor.reset()
  await visit(1)
  expect(lines).toHaveLength(251)
})

test('beyond the findings that it can remember, it says so once', async () => {
  const { lines, errors, visit } = rotation()
  await visit(10_050)
  expect([lines.length, errors]).toEqual([
    10_000,
    [expect.stringContaining('no more are told as new')],
  ])
})
