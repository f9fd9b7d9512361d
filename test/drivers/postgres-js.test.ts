import { mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { CompiledQuery, Kysely } from 'kysely'
import { PostgresJSDialect } from 'kysely-postgres-js'
import { describe, expect, onTestFinished, test } from 'vitest'
import { startPostgres } from '../../scripts/servers/postgres.js'
import { removeFolder } from '../../scripts/servers/process.js'
import { recording, settled } from '../support/app.js'
import { createDatabase } from '../support/databases.js'
import { postgresJs, postgresJsBorrowers } from '../support/postgres-js.js'
import { createProxy, gate } from '../support/proxy.js'

const SLEEP = 'select pg_sleep(30)::text'

async function start(borrower, { size = 2, proxy, ...options } = {}) {
  const server = await createDatabase('postgres')
  const config = { ...server.config, ...(await proxy?.connect(server.config)) }
  const { monitor, errors, ended } = recording(options)
  const client = await borrower.open({ config, size, monitor })
  const stuck = async (work) => {
    const outcome = settled(work())
    await expect.poll(async () => (await server.running())[0]?.query).toMatch(/sleep|users/)
    return { ...monitor.inFlight().find(({ state }) => state === 'running'), outcome }
  }
  return { ...client, server, monitor, errors, ended, stuck }
}

const pluginAlone = {
  name: 'the Kysely plugin alone on Postgres.js 3',
  open({ config, size, monitor }) {
    const dialect = new PostgresJSDialect({ postgres: postgresJs(3, config, { max: size }) })
    const db = new Kysely({ dialect, plugins: [monitor] })
    return { query: async (text) => (await db.executeQuery(CompiledQuery.raw(text))).rows }
  },
}

describe.for(postgresJsBorrowers)('$name', (borrower) => {
  test('a lock’s victim is listed, diagnosed, cancelled and terminated', async () => {
    const { server, monitor, errors, query, stuck } = await start(borrower)
    await server.ask('begin; lock table users')
    for (const action of ['cancel', 'terminate']) {
      const { id, backendPid, outcome } = await stuck(() => query('select name from users'))
      expect((await server.running())[0].pid).toBe(backendPid)
      const [{ max, total, idle, waiting }] = monitor.pools()
      expect([max, total - idle, waiting]).toEqual([2, 1, 0])
      await expect.poll(async () => (await monitor.diagnose(id)).blockedBy).toHaveLength(1)
      expect(await monitor[action](id)).toEqual({ outcome: 'cancelled' })
      expect((await outcome).error).toMatchObject({ name: 'StatementCancelledError' })
      await expect.poll(server.running).toEqual([])
    }
    await server.ask('rollback')
    expect(await Promise.all([1, 2, 3].map(() => query('select 1 as n')))).toHaveLength(3)
    expect(errors).toEqual([])
  })

  test('a statement counts once, and gets a plan and advice', async () => {
    const { server, monitor, query } = await start(borrower)
    await server.ask(
      'create table big as select n, n % 7 as m from generate_series(1, 100000) n; analyze big',
    )
    const { statements } = await monitor.capture(() => query('select * from big where n = 5'))
    expect(statements).toMatchObject([{ rows: 1, state: 'ok' }])
    expect((await monitor.explain(statements[0])).plan).toMatch('Scan on big')
    expect(JSON.stringify(await monitor.advise(statements[0]))).toMatch(/CREATE INDEX.*big/i)
  })

  test('a terminated transaction frees its slot, and runs nothing on the next connection', async () => {
    const { server, monitor, query, transaction } = await start(borrower, { size: 1 })
    const hang = gate()
    const outcome = settled(
      transaction(async (inside) => {
        await inside("update users set name = 'Lost'")
        await hang.opened
        await inside("update users set name = 'Late'")
      }),
    )
    await expect.poll(() => monitor.timings().length).toBe(2)
    const queued = Promise.all([1, 2, 3].map(() => query('select name from users')))
    await expect.poll(() => monitor.pools()[0].waiting).toBe(3)
    expect(await monitor.terminate(monitor.transactions()[0].id)).toEqual({ outcome: 'cancelled' })
    expect(await queued).toHaveLength(3)
    hang.open()
    expect((await outcome).error).toBeDefined()
    expect(await query("select from users where name in ('Lost', 'Late')")).toEqual([])
    expect([monitor.transactions(), monitor.inFlight(), await server.running()]).toEqual([
      [],
      [],
      [],
    ])
  })

  test('a transaction that swallows a refusal does not commit', async () => {
    const { server, monitor, query, transaction } = await start(borrower, { size: 1 })
    const signal = AbortSignal.abort()
    const outcome = await settled(
      transaction(async (inside) => {
        await inside("update users set name = 'Half'")
        await settled(monitor.run({ signal }, () => inside('delete from orders')))
      }),
    )
    expect(outcome.error).toBeDefined()
    expect(await query("select from users where name = 'Half'")).toEqual([])
    expect(await server.ask('select from orders')).toHaveLength(3)
    expect(monitor.transactions()).toEqual([])
  })

  test('a statement that is stopped while it waits never runs', async () => {
    const { monitor, query, hold } = await start(borrower, { size: 1 })
    const busy = gate()
    const holder = hold((inside) => inside('select 1').then(() => busy.opened))
    await expect
      .poll(() => monitor.timings().some(({ sql }) => sql.startsWith('select')))
      .toBe(true)
    const { error } = await settled(
      monitor.run({ timeoutMs: 20 }, () => query('delete from orders')),
    )
    expect(error).toMatchObject({ reason: 'timeout' })
    busy.open()
    await holder
    expect(await query('select from orders')).toHaveLength(3)
  })
})

describe.for([...postgresJsBorrowers, pluginAlone])('$name', (borrower) => {
  test('a late cancel does not hit the next statement', async () => {
    const proxy = createProxy({ beforeCancel: () => sleep(500) })
    const { monitor, query, stuck } = await start(borrower, { size: 1, proxy })
    const { id, outcome } = await stuck(() => query('select pg_sleep(0.3)::text'))
    const cancelling = monitor.cancel(id)
    const next = settled(query('select pg_sleep(0.6)::text'))
    expect(await cancelling).toEqual({ outcome: 'finished' })
    expect([(await outcome).error, (await next).error]).toEqual([undefined, undefined])
    expect(proxy.cancelCount).toBe(1)
  })

  test('a stop after the first rows leaves the next result whole', async () => {
    const { monitor, query } = await start(borrower, { size: 1 })
    const rows = 'select n, pg_sleep(30 * (n / 5000))::text from generate_series(1, 5000) n'
    await query('select 1')
    const stopped = settled(monitor.run({ timeoutMs: 100 }, () => query(rows)))
    expect((await stopped).error).toMatchObject({ reason: 'timeout' })
    expect(await query('select 1 as n')).toEqual([{ n: 1 }])
  })

  test('a refused cancel socket is an answer, and costs no connection', async () => {
    const proxy = createProxy()
    const { monitor, query, stuck } = await start(borrower, { size: 1, proxy })
    const { id, outcome } = await stuck(() => query('select pg_sleep(0.5)::text'))
    proxy.refuse()
    expect(await monitor.cancel(id)).toEqual({
      outcome: 'failed',
      reason: expect.stringContaining('ECONNREFUSED'),
    })
    expect((await outcome).value).toHaveLength(1)
    expect(await query('select 1')).toHaveLength(1)
  })
})

test('the plugin alone cancels on version 3, and names the line for the rest', async () => {
  const { monitor, errors, query, stuck } = await start(pluginAlone)
  const { id, backendPid } = await stuck(() => query(SLEEP))
  expect(backendPid).toBeGreaterThan(0)
  expect(await monitor.diagnose(id)).toMatchObject({ outcome: 'unsupported' })
  expect(await monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
  expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('watch(sql)')])
})

describe.for(postgresJsBorrowers.filter(({ way }) => way === 'a watched pool'))(
  '$name',
  (borrower) => {
    test('a statement with another behind it on the wire is not cancelled', async () => {
      const { sql, monitor, stuck } = await start(borrower, { size: 1 })
      await sql`select 1`
      const { id, outcome } = await stuck(() =>
        Promise.all([sql`select pg_sleep(0.4)::text as a`, sql`select 2 as b`]),
      )
      expect(await monitor.cancel(id)).toEqual({
        outcome: 'unsupported',
        reason: expect.stringContaining('pipelined'),
      })
      expect((await outcome).value.map(([row]) => row)).toEqual([{ a: '' }, { b: 2 }])
    })

    test('a transaction whose chunk overtakes a terminate gets the stop’s error', async () => {
      const proxy = createProxy()
      const { sql, server, monitor, stuck } = await start(borrower, { proxy })
      await server.ask('begin; lock table users')
      proxy.beforeStatement = (chunk) =>
        chunk.includes('pg_terminate_backend') && server.ask('rollback').then(() => sleep(100))
      const { id, outcome } = await stuck(() =>
        sql.begin((tx) => tx`select name from users`.cursor(1, () => {})),
      )
      expect(await monitor.terminate(id)).toEqual({ outcome: 'cancelled' })
      expect((await outcome).error).toMatchObject({ name: 'StatementCancelledError' })
    })

    test('a connection that is closed with a statement not yet sent opens again', async () => {
      const { sql, server, monitor, stuck } = await start(borrower, { size: 1 })
      const held = await sql.reserve()
      await held`begin`
      await held`update users set name = 'Lost'`
      const { id, outcome } = await stuck(() => held.unsafe(SLEEP))
      expect(await monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
      await outcome
      await settled(held`select 1`)
      // The driver takes a query in a microtask, and sends it in the next turn of the event loop.
      const unsent = settled(held`select 2`)
      await new Promise((resolve) => process.nextTick(resolve))
      held.release()
      expect((await unsent).error).toBeDefined()
      const next = sql`select from users where name = 'Lost'`
      expect(await Promise.race([next, sleep(10_000, 'it hangs', { ref: false })])).toEqual([])
      await expect.poll(() => server.running()).toEqual([])
    })

    test('what is logged gives the same rows as the template', async () => {
      const { sql, monitor, server } = await start(borrower)
      const filter = sql`and name <> ${"O'Hara"}`
      const templates = [
        () =>
          sql`select ${sql(['id', 'name'])} from ${sql('users')} where id in ${sql([1, 2])} ${filter} order by 1`,
        () => sql`select ${sql.json([1, { a: "'" }])}::jsonb as json, ${null}::int as nothing`,
        () => sql`select ${new Date(0)}::timestamptz as at, ${Buffer.from('ab')}::bytea as bytes`,
        () => sql`select from users where id = any(${[1, 3]})`,
      ]
      for (const template of templates) {
        let rows = []
        const { statements } = await monitor.capture(async () => {
          rows = [...(await template())]
        })
        expect(await server.ask(statements[0].filledSql)).toEqual(rows)
      }
    })

    test('files, savepoints, cursors, COPY and failures are all seen', async () => {
      const { sql, monitor, ended } = await start(borrower)
      const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
      onTestFinished(() => removeFolder(folder))
      writeFileSync(join(folder, 'a.sql'), 'select 1 as filed')
      await sql.file(join(folder, 'a.sql'))
      await sql.begin((tx) => settled(tx.savepoint((inner) => inner`select 1 / 0`)))
      await sql`select * from users`.cursor(2, () => {})
      await (await sql`copy users to stdout`.readable()).toArray()
      await expect.poll(() => monitor.inFlight()).toEqual([])
      await settled(sql`select ${undefined}`)
      expect(ended.map(({ sql, state }) => `${sql.split(' ')[0]} ${state}`.toLowerCase())).toEqual([
        ...['select ok', 'begin ok', 'savepoint ok', 'select error', 'rollback ok', 'commit ok'],
        ...['select ok', 'copy ok', 'select error'],
      ])
      expect([ended[6].rows, monitor.transactions()]).toEqual([3, []])
    })

    test('a query that runs nothing is no sign of a blind tap', async () => {
      const { sql, errors } = await start(borrower)
      const odd = (each) =>
        Promise.all([
          each`select ${1}::int`.describe(),
          each``,
          each.unsafe('-- no'),
          each.notify('a', 'b'),
        ])
      await odd(sql)
      await sql.begin(odd)
      expect(errors).toEqual([])
    })

    test('a text that is no string gets the driver’s own answer', async () => {
      const { sql, monitor, server } = await start(borrower)
      const bare = postgresJs(borrower.version, server.config)
      const unprintable = { toString: () => expect.fail('unprintable') }
      for (const text of [Buffer.from('select 1 as one'), unprintable]) {
        const answerOf = (each) =>
          each.unsafe(text).then(
            ([row]) => row,
            ({ message }) => message,
          )
        expect(await answerOf(sql)).toEqual(await answerOf(bare))
      }
      expect(monitor.timings().map(({ sql }) => sql)).not.toContain('(unreadable text)')
    })

    test('a cancel works under TLS', async () => {
      const tls = await startPostgres({ tls: true })
      onTestFinished(() => tls.stop())
      const { monitor } = recording({ cancelTimeoutMs: 60_000 })
      const sql = monitor.watch(
        postgresJs(borrower.version, tls.config, { ssl: 'require', max: 1 }),
      )
      await sql`select 1`
      const { error } = await settled(monitor.run({ timeoutMs: 100 }, () => sql.unsafe(SLEEP)))
      expect(error).toMatchObject({ reason: 'timeout', confirmed: true })
      expect(await sql`select 1`).toHaveLength(1)
    })
  },
)

test('version 4: each part of a batch is a statement, and a refused batch runs none', async () => {
  const { sql, monitor } = await start(postgresJsBorrowers.at(-2))
  const batch = () => sql.batch([sql`delete from orders where id = ${1}`, sql`select from orders`])
  const signal = AbortSignal.abort()
  expect((await settled(monitor.run({ signal }, batch))).error).toBe(signal.reason)
  const { statements } = await monitor.capture(batch)
  expect(statements.map(({ rows }) => rows)).toEqual([1, 2])
  expect(monitor.inFlight()).toEqual([])
})

describe.for(['3', '4'])(
  'version %s, on a connection whose first statement is a BEGIN',
  (version) => {
    const WARM_UPS = {
      'it was reserved': async (sql, monitor) => (await monitor.watch(sql).reserve()).release(),
      'it ran a query before watch': (sql, monitor) => sql`select 1`.then(() => monitor.watch(sql)),
    }

    test.for(Object.keys(WARM_UPS))('%s: nothing joins the transaction', async (warmUp) => {
      const server = await createDatabase('postgres')
      const opened = async () => {
        const sql = postgresJs(version, server.config, { max: 1 })
        await WARM_UPS[warmUp](sql, recording().monitor)
        return sql
      }
      const first = await opened()
      await Promise.all([
        settled(first.begin(() => sleep(50).then(() => Promise.reject(new Error('undo'))))),
        first`insert into samples (id) values (1)`,
      ])
      expect(await server.ask('select id from samples')).toEqual([{ id: 1 }])

      const second = await opened()
      const id = () => second.begin(async (tx) => (await tx`select txid_current() as id`)[0].id)
      expect(new Set(await Promise.all([id(), id()])).size).toBe(2)
    })
  },
)
