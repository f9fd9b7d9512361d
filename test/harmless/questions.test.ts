// The monitor's own questions to the server get in nobody's way.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { onPostgres, open } from '../support/app.js'
import { connectPg, createDatabase } from '../support/databases.js'
import { node, urlOf } from '../support/run.js'

const JOIN = 'select 1 from users join orders on user_id = users.id where quantity = 1'

test.for(onPostgres)(
  '$name: a plan gives way to a migration, and is made after it',
  async (target) => {
    const app = await open(target)
    await app.query(JOIN)
    const migration = await connectPg(app.config)
    await migration.query('begin; alter table orders add column note text')
    const advice = app.monitor.adviseAll()
    await sleep(1500)
    await migration.query('alter table users add column note text; commit')
    expect((await advice).unchecked).toEqual([])
  },
)

test('a table that stays locked leaves its shape unchecked, and says why', async () => {
  const app = await open(onPostgres[0], { cancelTimeoutMs: 500 })
  await app.query(JOIN)
  await app.ask('begin; lock table orders')
  expect((await app.monitor.adviseAll()).unchecked).toMatchObject([
    { reason: expect.stringContaining('locked') },
  ])
})

const CLIENTS = {
  pg: `const pool = monitor.watch(new (await import('pg')).default.Pool({ connectionString: url, allowExitOnIdle: true }))
       const [query, hold] = [(sql) => pool.query(sql), () => pool.connect()]`,
  'pg with callbacks': `const pool = monitor.watch(new (await import('pg')).default.Pool({ connectionString: url, allowExitOnIdle: true }))
       const on = (each) => (sql) => new Promise((resolve, reject) => each.query(sql, (error) => error ? reject(error) : resolve()))
       const [query, hold] = [on(pool), () => pool.connect().then((each) => ({ query: on(each), release: each.release }))]`,
  'Postgres.js': `const sql = monitor.watch((await import('postgres')).default(url, { idle_timeout: 0.2 }))
       const query = (text) => sql.unsafe(text)
       const hold = () => sql.reserve().then((each) => ({ query: each.unsafe, release: each.release }))`,
}

async function check(config, client, code) {
  const script = `const monitor = (await import('sql-monitor')).sqlMonitor()
    const url = process.env.DATABASE_URL
    ${CLIENTS[client]}
    ${code}`
  const command = [process.execPath, '--input-type=module', '-e', script]
  const args = ['dist/cli.mjs', 'check', '--json', '--baseline', 'none.json', '--', ...command]
  const { stdout, stderr } = await node(args, { DATABASE_URL: urlOf(config), GITHUB_ACTIONS: '' })
  return { ...JSON.parse(stdout), stderr }
}

test.for(Object.keys(CLIENTS))(
  'check on %s: LOCK … NOWAIT meets no plan of its own caller',
  async (client) => {
    const { config } = await createDatabase('postgres')
    const { stderr, findings, unchecked } = await check(
      config,
      client,
      `for (let n = 0; n < 6; n++) {
      await query('select id as a' + n + " from users where name = 'a'")
      const held = await hold()
      await held.query('begin')
      await held.query('select id as b' + n + " from users where name = 'a'")
      for (let tries = 0; tries < 30; tries++) {
        await held.query('savepoint s; lock table users nowait; rollback to s')
        await new Promise((resolve) => setTimeout(resolve, 1))
      }
      await held.query('commit')
      held.release()
    }
    console.error('all locks were had')`,
    )
    expect(stderr).toContain('all locks were had')
    expect([findings.length, unchecked]).toEqual([12, []])
  },
)

test('check: a transaction that a test begins and ends inside ignore is planned', async () => {
  const { config } = await createDatabase('postgres')
  const { findings, unchecked } = await check(
    config,
    'pg',
    `const held = await hold()
    await monitor.ignore(() => held.query('begin'))
    await held.query("select id from users where name = 'a'")
    await monitor.ignore(() => held.query('rollback'))
    process.exit()`,
  )
  expect([findings.length, unchecked]).toEqual([1, []])
})

test('check: no statement waits for another’s plan', async () => {
  const { config } = await createDatabase('postgres')
  const { stderr, findings } = await check(
    config,
    'pg',
    `const [reader, truncater] = [await hold(), await hold()]
    await reader.query("begin; set local application_name = 'reader'")
    await reader.query("select id from samples where label = 'a'")
    const truncated = truncater.query('begin; truncate samples')
    await new Promise((resolve) => setTimeout(resolve, 100))
    let held = true
    const committed = reader.query('commit').then(() => { held = false })
    await truncated
    for (let n = 0; n < 5; n++) await query('select 1')
    console.error('the reader still waits: ' + held)
    await truncater.query('rollback')
    await committed
    for (const each of [reader, truncater]) each.release()`,
  )
  expect(stderr).toContain('the reader still waits: true')
  expect(findings).toMatchObject([
    { kind: 'missing-index', sql: expect.stringContaining('samples') },
  ])
})

test('check: a caller that fills its role’s limit in a transaction has no rival', async () => {
  const { config, ask } = await createDatabase('postgres')
  const user = config.database
  await ask(
    `create role ${user} login password 'p' connection limit 2; grant select on users to ${user}`,
  )
  const { stderr } = await check(
    { ...config, user, password: 'p' },
    'pg',
    `const first = await hold()
    await first.query('begin')
    await first.query("select id from users where name = 'a'")
    await new Promise((resolve) => setTimeout(resolve, 10))
    const second = await hold()
    await first.query('commit')
    for (const each of [first, second]) each.release()
    console.error('both connections were had')`,
  )
  expect(stderr).toContain('both connections were had')
})

const SENDERS = { 'the whole group, as Ctrl-C does': -1, 'check alone': 1 }

test
  .skipIf(process.platform === 'win32')
  .for(
    ['SIGINT', 'SIGTERM'].flatMap((signal) => Object.keys(SENDERS).map((to) => ({ signal, to }))),
  )('check: one $signal to $to is one for the command', async ({ signal, to }) => {
  const script = `let count = 0
      process.on('${signal}', () => count++ || setTimeout(() => process.exit(10 + count), 800))
      setTimeout(() => {}, 20_000)
      console.log('ready')`
  const args = [
    'dist/cli.mjs',
    'check',
    '--baseline',
    'none.json',
    '--',
    process.execPath,
    '-e',
    script,
  ]
  const child = spawn(process.execPath, args, {
    detached: true,
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  await once(child.stdout, 'data')
  process.kill(SENDERS[to] * child.pid, signal)
  expect(await once(child, 'exit')).toEqual([11, null])
})
