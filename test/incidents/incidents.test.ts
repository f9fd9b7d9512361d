import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../scripts/servers/optional.js'
import { apiOf } from '../support/admin.js'
import { onPostgres, onServers, open } from '../support/app.js'
import { createDatabase, servers } from '../support/databases.js'
import { range } from '../support/findings.js'
import { member, roster } from '../support/members.js'
import { gate } from '../support/proxy.js'
import { fedMonitor } from '../support/recorder.js'
import { buildReleased } from '../support/released.js'
import { node, urlOf } from '../support/run.js'

const RENAME = "update users set name = 'private' where id = ?"

async function start(target, options) {
  const [lines, heard] = [[], []]
  const log = (line) => line.includes('incident') && lines.push(line)
  const app = await open(target, { incidents: 300, log, ...options })
  app.monitor.on('incident', (incident) => heard.push(incident))
  const serve = (route, work) => app.monitor.run({ route }, work)
  /** Returns a function that ends the transaction. */
  const hold = async (route, sql, values) => {
    const [held, done] = [gate(), gate()]
    const holder = serve(route, () =>
      app.transaction((query) =>
        query(sql, values)
          .then(held.open)
          .then(() => done.opened),
      ),
    )
    await held.opened
    return () => done.open() ?? holder
  }
  return { ...app, lines, heard, serve, hold }
}

describe.for(onServers)('$name', (target) => {
  test.for([4, 1])('with a pool of %i, a holder’s literal is not in the incident', async (pool) => {
    const app = await start(target, { pool })
    const release = await app.hold(
      'POST /name',
      "update users set name = 'ann@example.test' where id = 1",
    )
    const victim = app.query(RENAME, [1])
    await expect
      .poll(() => app.heard[0]?.holders[0]?.sql)
      .toBe('update users set name = ? where id = ?')
    await release()
    await victim
    expect(JSON.stringify([app.heard, app.lines, app.monitor.incidents()])).not.toContain('ann@')
  })

  test('a lock pile-up that fills the pool is one incident, with its holder and victims', async () => {
    const app = await start(target, { pool: 4 })
    const release = await app.hold('POST /checkout', RENAME, [1])
    const victims = range(10).map(() => app.serve('PUT /name', () => app.query(RENAME, [1])))
    await expect
      .poll(() => app.monitor.incidents()[0])
      .toMatchObject({ kind: 'lock', victims: [{ count: 10 }] })
    await release()
    await Promise.all(victims)
    await expect.poll(() => app.heard.at(-1).endedAt).toBeDefined()

    const [incident, ...others] = app.monitor.incidents()
    expect([others, app.errors]).toEqual([[], []])
    expect(incident).toMatchObject({
      summary: expect.stringMatching(/^10 statements waited up to .* held by POST \/checkout/),
      victims: [{ route: 'PUT /name', shape: 'update users set name = ? where id = ?', count: 10 }],
      pools: [{ total: 4, idle: 0 }],
    })
    expect(incident.holders[0]).toMatchObject({
      tags: { route: 'POST /checkout' },
      state: 'idle in transaction',
    })
    expect(incident.victims[0].maxMs).toBeGreaterThan(300)
    expect(app.heard.map(({ id, endedAt }) => [id, endedAt])).toEqual([
      [incident.id, undefined],
      [incident.id, incident.endedAt],
    ])
    expect(app.lines).toEqual([
      expect.stringMatching(
        /^\/\* \w+ incident .* began at 20.*POST \/checkout.*PUT \/name.*\*\/$/,
      ),
      expect.stringMatching(
        /^\/\* lock incident .* ended after .*POST \/checkout.*PUT \/name.*4 of 4 in use.*\*\/$/,
      ),
    ])
    expect(JSON.stringify([app.lines, await apiOf(app.monitor)('incidents')])).not.toContain(
      'private',
    )
  })

  test('a pool that is held names its holder', async () => {
    const app = await start(target, { pool: 1 })
    const release = await app.hold('GET /export', 'select 1')
    const victim = app.serve('GET /', () => app.query('select 2'))
    await expect.poll(() => app.heard).toHaveLength(1)
    await release()
    await victim
    await expect.poll(() => app.heard).toHaveLength(2)
    expect(app.monitor.incidents()).toMatchObject([
      {
        kind: 'pool',
        summary: expect.stringContaining('1 by GET /export'),
        holders: [{ tags: { route: 'GET /export' } }],
        victims: [{ route: 'GET /', count: 1 }],
      },
    ])
  })

  test('a statement that is only slow is none', async () => {
    const app = await start(target)
    await app.query(app.sleep(1.2))
    expect([app.monitor.incidents(), app.errors]).toEqual([[], []])
  })
})

test('pile-ups behind different holders are two, and the server is left alone once it has answered', async () => {
  const app = await start(onPostgres[0], { pool: 6 })
  const sessions = async () => {
    const [row] = await app.ask(
      'select pg_stat_clear_snapshot(), sessions::int from pg_stat_database where datname = current_database()',
    )
    return row.sessions
  }
  const releases = [await app.hold('POST /1', RENAME, [1]), await app.hold('POST /2', RENAME, [2])]
  const victims = [1, 2].map((id) => app.query(RENAME, [id]))
  await expect.poll(() => app.heard).toHaveLength(2)
  await sleep(1200)
  const before = await sessions()
  await sleep(1200)
  expect(await sessions()).toBe(before)
  await Promise.all([...releases.map((each) => each()), ...victims])
  expect(
    app.monitor
      .incidents()
      .map(({ holders }) => holders[0].tags.route)
      .sort(),
  ).toEqual(['POST /1', 'POST /2'])
})

test('it keeps no process alive', async () => {
  const { config } = await createDatabase('postgres')
  const code = `import pg from 'pg'; import { sqlMonitor } from 'sql-monitor'
    const pool = new pg.Pool({ connectionString: '${urlOf(config)}', allowExitOnIdle: true })
    await sqlMonitor({ incidents: 50 }).watch(pool).query('select pg_sleep(0.3)')`
  expect(await node(['--input-type=module', '-e', code])).toEqual({
    code: 0,
    stdout: '',
    stderr: '',
  })
})

test('from and to choose the minutes of timings and routes', async () => {
  const { monitor, feed } = fedMonitor()
  await monitor.run({ route: 'job' }, async () => feed('select 1'))
  const ago = (minutes) => Date.now() - minutes * 60_000
  const api = apiOf(monitor)
  for (const [range, count] of [
    [{ from: ago(5) }, 1],
    [{ from: ago(5), to: ago(2) }, 0],
  ]) {
    const query = new URLSearchParams(range)
    const answers = [
      monitor.timings('total', range),
      monitor.routes(range),
      await api(`timings?${query}`),
      await api(`routes?${query}`),
    ]
    expect(answers.map(({ length }) => length)).toEqual(Array(4).fill(count))
  }
  expect(await api(`timings?from=${new Date(ago(5)).toISOString()}`)).toHaveLength(1)
  for (const query of [
    'from=02:50',
    `to=${ago(1)}`,
    `from=${ago(90)}`,
    `from=${ago(1)}&to=${ago(2)}`,
    `from=${ago(1)}&lastMs=5`,
  ])
    expect((await api(`timings?${query}`)).error, query).toMatch(/"from"/)
  expect(() => monitor.timings('total', { to: ago(1) })).toThrow(/"from"/)
})

test.skipIf(!servers.redis).for(['this release', '1683665'])(
  'a fleet has one incident, with a holder of another member, after all are gone. One is of %s',
  { timeout: 120_000 },
  async (release, { skip }) => {
    const isEarlier = release !== 'this release'
    skip(isEarlier && !servers.released)
    const builds = isEarlier ? { c: { dist: buildReleased(release) } } : {}
    const redis = await startRedis()
    onTestFinished(() => redis.stop())
    const { config } = await createDatabase('postgres')
    const join = (name) =>
      member({
        config,
        port: redis.port,
        client: 'ioredis',
        name,
        history: true,
        incidents: 300,
        ...builds[name],
      })
    const [a, b, c] = await Promise.all(['a', 'b', 'c'].map(join))
    for (const each of [b, c]) await expect.poll(() => roster(each)).toEqual(['a', 'b', 'c'])
    const sql = RENAME.replace('?', '1')
    await a.run(sql, [], { route: 'POST /checkout', holds: true })
    const victims = [b, c].map((each) => each.run([sql, sql], [], { route: 'PUT /name' }))
    await expect.poll(() => a.api('incidents')).toMatchObject([{ victims: [{ count: 4 }] }])
    a.child.kill('SIGKILL')
    await Promise.all(victims)
    await expect.poll(async () => (await b.api('incidents'))[0].endedAt).toBeDefined()
    for (const each of [b, c]) await each.run()

    const morning = await join('d')
    await expect.poll(() => morning.api('incidents')).not.toEqual([])
    const stored = await morning.api('incidents')
    expect(stored).toMatchObject([
      {
        kind: 'lock',
        summary: expect.stringMatching(/^4 statements .*POST \/checkout/),
        endedAt: expect.any(Number),
      },
    ])
    expect([stored[0].members.sort(), JSON.stringify(stored).includes('private')]).toEqual([
      ['b', 'c'],
      false,
    ])

    const clock = (minutes) => new Date(Date.now() + minutes * 60_000).toTimeString().slice(0, 5)
    const cli = async (command, from, to) =>
      (
        await node([
          'dist/cli.mjs',
          command,
          '--from',
          clock(from),
          '--to',
          clock(to),
          '--url',
          morning.url,
          '--token',
          't',
        ])
      ).stdout
    expect(await cli('incidents', -10, 10)).toMatch(
      /holder: .*POST \/checkout[\s\S]*victim: 4 × .*PUT \/name/,
    )
    expect(await cli('incidents', -20, -10)).toMatch(/^None from/)
    expect(await cli('timings', -10, 10)).toMatch(/update users/)
    expect(await cli('timings', -20, -10)).toMatch(/^None from/)
  },
)
