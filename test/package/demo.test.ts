import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { normalizeSql } from 'sql-monitor'
import { sqlMonitor } from 'sql-monitor/kysely'
import { expect, onTestFinished, test } from 'vitest'
import { openShop, visit } from '../../examples/shop.js'
import { outputMatching } from '../../scripts/servers/process.js'
import { createDatabase } from '../support/databases.js'
import { node, urlOf } from '../support/run.js'

const demo = (DATABASE_URL) => node(['--import', 'tsx', 'examples/demo.ts'], { DATABASE_URL })

test('the demo logs, times, lists and cancels on its own server', async () => {
  const { code, stdout, stderr } = await demo('')
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  for (const part of [
    "DATE '2013-04-26'",
    '<redacted>',
    'errors  sql',
    'pg_sleep(600)',
    "outcome: 'cancelled'",
    'Add `include: { orders: true }` to User.findMany',
    'outside-transaction',
    'unfiltered-write',
  ]) {
    expect(stdout).toContain(part)
  }
})

test('with DATABASE_URL, the demo leaves the database as it was', async () => {
  const { config, ask } = await createDatabase('postgres')
  const contents = async () => [
    await ask('select nspname from pg_namespace order by 1'),
    await ask('table users'),
  ]
  const before = await contents()
  expect(await demo(urlOf(config))).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('sql_monitor_demo_'),
  })
  expect(await contents()).toEqual(before)
})

test('the console demo serves a pile-up and an N+1, and ends on Ctrl-C', async () => {
  const child = spawn(process.execPath, ['--import', 'tsx', 'examples/console.ts'], {
    env: { ...process.env, DATABASE_URL: '' },
  })
  onTestFinished(() => void child.kill())
  const [, url, token] = await outputMatching(
    child,
    /Dashboard: (\S+)\/#token=(\w+)[\s\S]*n-plus-one: GET \/customers/,
  )
  const statements = async () =>
    (await fetch(`${url}/api/statements`, { headers: { authorization: `Bearer ${token}` } })).text()
  await expect.poll(statements, { interval: 200 }).toContain('/admin/prices')
  child.kill('SIGINT')
  expect(await once(child, 'exit')).toEqual([0, null])
})

test('the demo’s workload groups as in pg_stat_statements, but for list lengths', async () => {
  const { config, ask } = await createDatabase('postgres')
  await ask('create extension pg_stat_statements')
  const monitor = sqlMonitor()
  const shop = await openShop(monitor, urlOf(config))
  const database = '(select oid from pg_database where datname = current_database())'
  await ask(`select pg_stat_statements_reset(0, ${database})`)
  for (let customer = 0; customer < 6; customer++) await visit(shop, customer)
  const entries = await ask(
    `select query, calls::int from pg_stat_statements where dbid = ${database} and query not like '%pg_stat%'`,
  )
  await shop.close()

  const grouped = {}
  for (const { query, calls } of entries)
    grouped[normalizeSql(query)] = [...(grouped[normalizeSql(query)] ?? []), calls]
  const ours = monitor.timings().map(({ sql, count }) => [sql, count])
  const theirs = Object.entries(grouped).map(([sql, calls]) => [sql, calls.reduce((a, b) => a + b)])
  expect(ours.sort()).toEqual(theirs.sort())
  expect(Object.keys(grouped).filter((sql) => grouped[sql].length > 1)).toEqual([
    expect.stringContaining(' in (?)'),
  ])
})
