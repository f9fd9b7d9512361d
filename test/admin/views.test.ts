// What must hold for every view. A new view is covered by being in the table.
import { adminHandler } from 'sql-monitor/admin'
import { joinFleet } from 'sql-monitor/redis'
import { expect, onTestFinished, test, vi } from 'vitest'
import { VIEWS } from '../../src/admin/views/table.js'
import { redisFleet } from '../support/admin.js'
import { onPostgres, open, settled } from '../support/app.js'
import { servers } from '../support/databases.js'
import { gate } from '../support/proxy.js'

const VALUE = 'private'
const WITHOUT_VALUES = ['ranks', 'series', 'routes', 'findings', 'incidents', 'matching']
const HOLD_NO_STATEMENT = ['tags', 'indexes', 'models']
const QUERIES = ['', '?limit=10', '?lastMs=120000', '?route=job']

/** An application with a value in every place that can hold one. Returns it with the ids of all that it has. */
async function withValuesEverywhere() {
  const app = await open(onPostgres[0], { incidents: 200 })
  await app.ask(
    'create table events as select md5(n::text) as name from generate_series(1, 20000) n; analyze events',
  )
  await app.monitor.run({ tags: { route: 'job' } }, async () => {
    await settled(app.query(`select '${VALUE}-inline'::int`))
    await settled(app.query('select ?::uuid', [`${VALUE}-bound`]))
    for (const n of [1, 2, 3])
      await app.query(`select * from events where name = ? and name <> '${VALUE}'`, [
        `${VALUE}-${n}`,
      ])
    await app.query(`select * from events where replace(name, '${VALUE}', '') = 'a'`)
  })
  const { opened, open: finish } = gate()
  const holder = app.transaction((query) =>
    query(`update users set name = '${VALUE}-held' where id = 1`).then(() => opened),
  )
  await expect.poll(() => app.ended).toHaveLength(8)
  const blocked = app.query(`update users set name = ? where id = 1 and email <> '${VALUE}'`, [
    VALUE,
  ])
  onTestFinished(async () => {
    finish()
    await Promise.all([holder, blocked])
  })
  // The console asks who blocks a statement only after a second.
  await expect.poll(() => app.monitor.inFlight()[0]?.elapsedMs).toBeGreaterThan(1100)
  const { monitor } = app
  const items = [...app.ended, ...monitor.inFlight(), ...monitor.requests()]
  return {
    monitor,
    ids: [...new Set(items.flatMap(({ id, fingerprint }) => [id, fingerprint ?? id]))],
  }
}

/** Calls each route of a view in every way, and returns the replies. */
async function repliesOf(view, handler, ids) {
  const [method, routes] = view.acts
    ? ['POST', [`statements/:id/${view.name}`]]
    : ['GET', Object.keys(view.routes)]
  const paths = routes.flatMap((path) =>
    path.includes(':id')
      ? ids.map((id) => path.replace(':id', id))
      : QUERIES.map((query) => path + query),
  )
  const replies = []
  for (const path of paths) {
    const response = await handler(new Request(`http://admin.test/api/${path}`, { method }))
    const without = response.headers.get('x-sql-monitor-without')
    replies.push({ path, status: response.status, without, text: await response.text() })
  }
  return replies
}

const adminOf = (monitor, options) =>
  adminHandler(monitor, { authorize: () => true, allowAnalyze: true, ...options })
const leaks = (replies) =>
  replies.filter(({ text }) => text.includes(VALUE)).map(({ path }) => path)

test('by default no route shows a value, and with showValues every view that has some does', async () => {
  const { monitor, ids } = await withValuesEverywhere()
  for (const view of VIEWS) {
    const hidden = await repliesOf(view, adminOf(monitor), ids)
    expect(leaks(hidden), view.name).toEqual([])
    expect(hidden.filter(({ status }) => status >= 500)).toEqual([])
    // Otherwise this test would not notice if that view stopped hiding.
    if (WITHOUT_VALUES.includes(view.name) || hidden.length === 0) continue
    expect(
      leaks(await repliesOf(view, adminOf(monitor, { showValues: true }), ids)),
      view.name,
    ).not.toEqual([])
  }
})

/** A copy in which each object has more fields. */
function withNewFields(value, name = '') {
  if (Array.isArray(value)) return value.map((item) => withNewFields(item, name))
  if (typeof value !== 'object' || value === null || HOLD_NO_STATEMENT.includes(name)) return value
  const fields = Object.entries(value).map(([key, item]) => [key, withNewFields(item, key)])
  return {
    ...Object.fromEntries(fields),
    added: 'new value',
    ids: [987654321],
    nested: { id: 'new value' },
  }
}

const pathsIn = (value, path = '') =>
  typeof value === 'object' && value !== null
    ? Object.entries(value).flatMap(([key, item]) => pathsIn(item, `${path}.${key}`))
    : [value === undefined ? [] : path].flat()

test('a new field is hidden until a view shows it, and no field of today is lost', async () => {
  const { monitor, ids } = await withValuesEverywhere()
  const handler = adminOf(monitor)
  const spies = VIEWS.map((view) => vi.spyOn(view, 'shown'))
  onTestFinished(() => void vi.restoreAllMocks())
  for (const view of VIEWS) await repliesOf(view, handler, ids)
  for (const [at, view] of VIEWS.entries()) {
    // Only a fleet asks such a view.
    if (!view.acts && Object.keys(view.routes).length === 0) continue
    const answers = spies[at].mock.calls.map(([answer]) => answer)
    expect(answers, view.name).not.toEqual([])
    for (const answer of answers) {
      expect(pathsIn(view.shown(answer)).sort(), view.name).toEqual(pathsIn(answer).sort())
      expect(JSON.stringify(view.shown(withNewFields(answer))), view.name).not.toMatch(
        /new value|\[987654321/,
      )
    }
  }
})

test.skipIf(!servers.redis)(
  'no value of a member that hides them passes through Redis',
  async () => {
    const { monitor, ids } = await withValuesEverywhere()
    const { join, connect } = await redisFleet()
    const [client, askers] = [connect(), connect()]
    await Promise.all([client.ping(), askers.ping()])
    const spies = [client, askers].map((each) => vi.spyOn(each, 'publish'))
    const own = joinFleet(monitor, client)
    onTestFinished(() => own.close())
    const asker = await join({ showValues: true }, askers)
    await expect.poll(() => asker.fleet.members()).toHaveLength(2)

    const handler = adminOf(asker.monitor, { fleet: asker.fleet, showValues: true })
    for (const view of VIEWS)
      expect(leaks(await repliesOf(view, handler, ids)), view.name).toEqual([])
    expect((await asker.fleet.snapshot(true)).timings).not.toEqual([])
    const traffic = spies.flatMap(({ mock }) => mock.calls).join()
    expect(VIEWS.filter(({ name }) => !traffic.includes(`"method":"${name}"`))).toEqual([])
    expect(traffic).toContain('select ?::uuid')
    expect(traffic).not.toContain(VALUE)
  },
)

test.skipIf(!servers.redis)('every reply names the members that it lacks', async () => {
  const { join, connect } = await redisFleet()
  const client = connect()
  await client.ping()
  const [asker, silent] = [
    await join({ timeoutMs: 100 }),
    await join({ name: 'the silent one' }, client),
  ]
  await expect.poll(() => asker.fleet.members()).toHaveLength(2)
  silent.start('select 1')
  const [{ id }] = silent.monitor.inFlight()
  const handler = adminOf(asker.monitor, { fleet: asker.fleet })
  // An action names the member in its outcome.
  const reads = VIEWS.filter(({ acts }) => !acts)
  const replies = async () =>
    (await Promise.all(reads.map((view) => repliesOf(view, handler, [id])))).flat()

  // It can still hear, but no longer answer.
  client.disconnect()
  const all = await replies()
  expect(all.length).toBeGreaterThan(30)
  expect(
    all.filter(({ status, without }) => status !== 400 && without !== 'the%20silent%20one'),
  ).toEqual([])
})

test.skipIf(!servers.redis)(
  'a silent member’s last values stay with those who may see them',
  async () => {
    const { join, connect } = await redisFleet()
    const client = connect()
    await client.ping()
    const [asker, silent] = [
      await join({ timeoutMs: 100, showValues: true }),
      await join({ showValues: true }, client),
    ]
    await expect.poll(() => asker.fleet.members()).toHaveLength(2)
    silent.start('select $1', [VALUE])
    const seenWith = async (showValues, limit) =>
      JSON.stringify(await asker.fleet.glance(limit, showValues))
    expect(await seenWith(true, 10)).toContain(VALUE)

    client.disconnect()
    // Another limit is another question, which gets no shared reading.
    expect(await seenWith(true, 11)).toContain(VALUE)
    expect(await seenWith(false, 12)).not.toContain(VALUE)
  },
)

test.skipIf(!servers.redis)(
  'a blocker that no member claims has its text only if all show values',
  async () => {
    const app = await open(onPostgres[0])
    const { join, connect } = await redisFleet()
    const client = connect()
    await client.ping()
    const fleet = joinFleet(app.monitor, client, { showValues: true })
    onTestFinished(() => fleet.close())
    await app.ask(`begin; update users set name = '${VALUE}' where id = 1`)
    const victim = app.query('update users set name = name where id = 1')
    const { id } = await app.find('update users')
    const blockers = async () => JSON.stringify((await fleet.diagnose(id, true)).blockers)
    await expect.poll(blockers).toContain(VALUE)

    await join({ showValues: false })
    await expect.poll(() => fleet.members()).toHaveLength(2)
    await expect.poll(blockers).not.toContain(VALUE)
    expect(await blockers()).toContain('update users set name = ?')
    await app.ask('rollback')
    await victim
  },
)
