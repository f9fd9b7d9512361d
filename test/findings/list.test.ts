// The same findings, wherever they are shown.
import { serveAdmin } from 'sql-monitor/admin'
import 'sql-monitor/vitest'
import { expect, onTestFinished, test } from 'vitest'
import { redisFleet } from '../support/admin.js'
import { servers } from '../support/databases.js'
import { range } from '../support/findings.js'
import { fedMonitor } from '../support/recorder.js'
import { node } from '../support/run.js'

const loop = (feed, ms = 1) => {
  for (const id of range(3)) feed('select * from users where email = $1', ms, [`private-${id}`])
}
const serve = ({ monitor, feed }, route, work = loop) =>
  monitor.run({ route }, async () => work(feed))

test('requests merge, the costliest first, and each new finding is told once', async () => {
  const [lines, heard] = [[], []]
  const app = fedMonitor({ log: (line) => lines.push(line), slowMs: 10_000, findings: true })
  app.monitor.on('finding', (finding) => heard.push(finding))
  await serve(app, 'GET /a')
  await serve(app, 'GET /a')
  await serve(app, 'POST /b */\ndrop table users', (feed) => feed('delete from users', 50))
  const [request] = app.monitor.requests({ route: 'GET /a' })
  const all = app.monitor.findings()
  expect(all).toMatchObject([
    { kind: 'unfiltered-write', requests: 1 },
    { kind: 'n-plus-one', route: 'GET /a', requests: 2, count: 6, requestId: request.id },
  ])
  expect(request.findings).toMatchObject([{ message: all[1].message, fix: all[1].fix, count: 3 }])
  expect(heard.map(({ id }) => id)).toEqual([all[1].id, all[0].id])
  expect(lines).toHaveLength(2)
  for (const line of lines) expect(line).toMatch(/^\/\* (?:(?!\*\/).)+ \*\/$/)
  expect(JSON.stringify([all, lines])).not.toContain('private')

  expect(app.monitor.findings({ kind: 'n-plus-one' })).toEqual([all[1]])
  expect(app.monitor.findings({ route: 'GET /a' })).toEqual([all[1]])
  expect(app.monitor.findings({ limit: 1 })).toEqual([all[0]])
  expect(() => app.monitor.findings({ kind: 'n+1' })).toThrow(/"kind".*n-plus-one/)
  app.monitor.reset()
  expect(app.monitor.findings()).toEqual([])
})

test('without the option, the log tells of no finding', async () => {
  const lines = []
  await serve(fedMonitor({ log: (line) => lines.push(line) }), 'GET /a')
  expect(lines.map((line) => line.includes('*/ select'))).toEqual([true, true, true])
})

test('a logger’s fields have the severity', async () => {
  const fields = []
  const log = { info() {}, warn: ({ finding }) => fields.push(finding) }
  await serve(fedMonitor({ log, findings: true }), 'GET /a', (feed) => feed('delete from users'))
  expect(fields).toMatchObject([{ severity: 'wrong' }])
})

test('the list is bounded, and keeps what still happens', async () => {
  const app = fedMonitor()
  for (const n of range(300))
    for (const route of ['GET /busy', `GET /${n}`]) await serve(app, route)
  expect(app.monitor.findings()).toHaveLength(200)
  expect(app.monitor.findings({ route: 'GET /busy' })).toMatchObject([{ requests: 300 }])
})

test('frequent findings push out neither a rare one’s request nor a failed one', async () => {
  const app = fedMonitor()
  await serve(app, 'GET /a', (feed) => feed('select 1', 1, [], new Error('failed')))
  await serve(app, 'GET /a', (feed) => feed('delete from users'))
  for (const _ of range(500)) await serve(app, 'GET /a')
  const [{ requestId }] = app.monitor.findings({ kind: 'unfiltered-write' })
  expect(app.monitor.requests({ id: requestId })).toHaveLength(1)
  expect(app.monitor.requests().filter(({ errors }) => errors > 0)).toHaveLength(1)
})

test('toHaveNoFindings names the line and the fix, allows kinds, and needs a statement', async () => {
  const { monitor, feed } = fedMonitor()
  const capture = await monitor.capture(() => loop(feed))
  expect(() => expect(capture).toHaveNoFindings()).toThrow(/n-plus-one: .*\.ts:\d+\.\n.*email IN/)
  expect(capture).toHaveNoFindings({ allow: ['n-plus-one'] })
  expect(() => expect(capture).toHaveNoFindings({ allow: ['loop'] })).toThrow(/"allow"/)
  const empty = await monitor.capture(() => {})
  expect(() => expect(empty).toHaveNoFindings()).toThrow(/has no statement/)
})

test.skipIf(!servers.redis)('a fleet merges them, and the command prints them', async () => {
  const { join } = await redisFleet()
  const [a, b] = [await join(), await join()]
  await expect.poll(() => a.fleet.members()).toHaveLength(2)
  for (const member of [a, b]) await serve(member, 'GET /a')
  const [found, ...others] = await a.api('findings')
  expect([found, others]).toMatchObject([{ requests: 2, count: 6 }, []])
  expect(await a.api(`requests/${found.requestId}`)).toMatchObject({ route: 'GET /a' })

  const admin = await serveAdmin(a.monitor, { fleet: a.fleet })
  onTestFinished(() => admin.close())
  const cli = (...args) =>
    node(['dist/cli.mjs', 'findings', ...args, '--url', `${admin.url}/#token=${admin.token}`])
  expect((await cli()).stdout).toMatch(
    /^n-plus-one \(slow\) .* in 2 requests.*\n {2}What: GET \/a .*\n {2}Fix: /,
  )
  expect((await cli('--kind', 'duplicate')).stdout).toMatch(/^No findings/)
  expect(await cli('--kind', 'x')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--kind'),
  })
})
