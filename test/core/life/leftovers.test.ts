import { sql } from 'kysely'
import { expect, test } from 'vitest'
import { dialects } from '../../../src/sql/dialects.js'
import { residueOf } from '../../../src/sql/residue.js'
import { onMysql, onSqlite, open, recording, settled } from '../../support/app.js'
import { borrowers, pidThrough, sleepOn } from '../../support/borrowers.js'
import { connectPg, createDatabase } from '../../support/databases.js'

const NO_LOCKS = `select count(*)::int as held from pg_locks where locktype = 'advisory'
                  and database = (select oid from pg_database where datname = current_database())`

/** What a request takes, how it would give that back, and what shows that it is still held. */
const habits = {
  postgres: [
    ['set role pg_monitor', 'set role none', "select (current_user = 'pg_monitor')::int as held"],
    [
      "select pg_advisory_lock(hashtext('job'))::text",
      "select pg_advisory_unlock(hashtext('job'))",
      NO_LOCKS,
    ],
    ['select pg_advisory_lock(7)::text', 'select pg_advisory_unlock(7)', NO_LOCKS],
    ['select take_lock()', 'select give_lock()', NO_LOCKS],
    [
      "select set_config('app.tenant', 'a', false)",
      "select set_config('app.tenant', '', false)",
      "select (current_setting('app.tenant', true) is not distinct from 'a')::int as held",
    ],
  ],
  mysql: [
    [
      "select get_lock(concat('job:', database()), 1)",
      "select release_lock(concat('job:', database()))",
      "select is_used_lock(concat('job:', database())) is not null as held",
    ],
    ["set @tenant = 'a'", 'set @tenant = null', 'select @tenant is not null as held'],
    ["select @tenant := 'a'", 'select @tenant := null', 'select @tenant is not null as held'],
  ],
}

async function start(borrower) {
  const database = await createDatabase(borrower.database)
  if (borrower.database === 'postgres') {
    await database.ask(`create function take_lock() returns text as 'select pg_advisory_lock(9)::text' language sql;
                        create function give_lock() returns bool as 'select pg_advisory_unlock(9)' language sql`)
  }
  const { monitor, errors } = recording()
  const client = await borrower.open({ config: database.config, monitor })
  /** Runs a request, whose `abort` comes while a statement runs or between two. */
  const request = async (moment, work) => {
    const controller = new AbortController()
    const abort = async (query) => {
      if (moment === 'between') return controller.abort()
      const sleeping = settled(query(sleepOn(borrower.database, 30)))
      await expect
        .poll(database.running)
        .toMatchObject([{ query: expect.stringContaining('sleep') }])
      controller.abort()
      throw (await sleeping).error
    }
    const { error } = await settled(monitor.run({ signal: controller.signal }, () => work(abort)))
    expect(error).toBe(controller.signal.reason)
  }
  return { ...database, ...client, monitor, errors, request }
}

const cases = borrowers.flatMap((each) =>
  ['during', 'between'].map((moment) => ({ ...each, moment })),
)

test.for(cases)(
  '$name: an abort $moment statements hands nothing to the next borrower',
  async (borrower) => {
    const app = await start(borrower)
    for (const [take, giveBack, check] of habits[borrower.database]) {
      await app.request(borrower.moment, (abort) =>
        app.hold(async (query) => {
          await query(take)
          try {
            await abort(query)
            await query('select 1')
          } finally {
            await settled(query(giveBack))
          }
        }),
      )
      await expect
        .poll(async () => Number((await app.query(check))[0].held), { message: take })
        .toBe(0)
    }
    expect([app.monitor.inFlight(), app.monitor.transactions(), app.errors]).toEqual([[], [], []])
  },
)

test.for(cases)(
  '$name: an ordinary abort $moment statements keeps its connection',
  async (borrower) => {
    const app = await start(borrower)
    const [[take, giveBack]] = habits[borrower.database]
    await app.hold((query) => query(take).then(() => query(giveBack)))
    const pid = await pidThrough(borrower.database, app.query)
    await app.request(borrower.moment, (abort) =>
      abort(app.query).then(() => app.query('select 1')),
    )
    await app.request(borrower.moment, (abort) =>
      app.transaction(async (query) => {
        if (borrower.database === 'postgres')
          await query("select set_config('app.tenant', 'a', true)")
        await query("insert into users (email, name) values (lower('N@example.com'), 'New')")
        await query('select count(*) from users')
        await abort(query)
      }),
    )
    expect(await pidThrough(borrower.database, app.query)).toBe(pid)
    expect(await app.query('select name from users')).toHaveLength(3)
  },
)

test.for(borrowers)(
  '$name: a scope inside a held connection leaves it usable, and then closes it',
  async (borrower) => {
    const app = await start(borrower)
    const [[take, giveBack, check]] = habits[borrower.database]
    const holding = app.hold(async (query) => {
      await query(take)
      await settled(app.monitor.run({ signal: AbortSignal.abort() }, () => query(giveBack)))
      expect(Number((await query(check))[0].held)).toBe(1)
    })
    // Prisma holds a connection in a transaction, which cannot commit now.
    const { error } = await settled(holding)
    expect(error?.name).toBe(borrower.way === 'Prisma' ? 'AbortError' : undefined)
    await expect.poll(async () => Number((await app.query(check))[0].held)).toBe(0)
  },
)

test.for(borrowers.filter(({ way }) => way !== 'Prisma'))(
  '$name: a transaction that an abort left open is not handed on',
  async (borrower) => {
    const app = await start(borrower)
    await app.request('between', (abort) =>
      app.hold(async (query) => {
        await query('begin')
        await query('delete from orders')
        await abort(query)
        await query('delete from samples')
      }),
    )
    expect(await app.query('select id from orders')).toHaveLength(3)
  },
)

test.for(borrowers.filter(({ database, way }) => database === 'mysql' && way !== 'Prisma'))(
  '$name: a SET TRANSACTION is not left for the next borrower, and one that was used is harmless',
  async (borrower) => {
    const app = await start(borrower)
    const readOnly = (moment) => (abort) =>
      app.hold(async (query) => {
        await query('set transaction read only')
        if (moment === 'before') await abort(query)
        await query('begin')
        await abort(query)
        await query('select 1').finally(() => query('rollback'))
      })
    const pid = await pidThrough('mysql', app.query)
    await app.request('between', readOnly('after'))
    expect(await pidThrough('mysql', app.query)).toBe(pid)
    await app.request('between', readOnly('before'))
    await app.query('delete from orders')
    expect(await app.ask('select id from orders')).toEqual([])
  },
)

test.for(onMysql.slice(0, 1))(
  'what a prepared mysql2 statement may have left is not handed on',
  async (target) => {
    const { config, monitor } = await open(target)
    const { createPool } = await import('mysql2/promise')
    const pool = monitor.watch(createPool({ ...config, connectionLimit: 1 }))
    const connection = await pool.getConnection()
    await (await connection.prepare('set @tenant = ?')).execute(['a'])
    await settled(
      monitor.run({ signal: AbortSignal.abort() }, () => connection.query('set @tenant = null')),
    )
    pool.pool.releaseConnection(connection.connection)
    expect((await pool.query('select @tenant as tenant'))[0]).toEqual([{ tenant: null }])
    await pool.end()
  },
)

test('a connection with no known pool is not closed, and the monitor says what may be left', async () => {
  const { config } = await createDatabase('postgres')
  const { monitor, errors } = recording()
  const client = monitor.watch(await connectPg(config))
  const signal = AbortSignal.abort()
  await settled(monitor.run({ signal }, () => client.query('select 1')))
  expect(errors).toEqual([])
  await client.query('set role pg_monitor')
  await settled(monitor.run({ signal }, () => client.query('set role none')))
  expect(errors).toMatchObject([{ message: expect.stringContaining('inherit: false') }])
  await monitor.run({ signal }, () =>
    monitor.run({ inherit: false }, () => client.query('set role none')),
  )
  expect((await client.query('select current_user')).rows).toEqual([{ current_user: 'postgres' }])
})

test('SQLite’s one connection is not closed either', async () => {
  const { db, monitor, errors } = await open(onSqlite[0])
  await db.connection().execute(async (held) => {
    await sql`pragma foreign_keys = off`.execute(held)
    const restore = () => sql`pragma foreign_keys = on`.execute(held)
    await settled(monitor.run({ signal: AbortSignal.abort() }, restore))
  })
  expect(errors).toMatchObject([{ message: expect.stringContaining('may still hold') }])
})

test.for([
  [
    'postgres',
    'none',
    'select count(*), coalesce(max(a), 0)::numeric(10, 2) from t where a in ($1)',
  ],
  ['postgres', 'none', 'insert into "public"."t" ("a") values ($1) on conflict (a) do nothing'],
  ['postgres', 'none', 'with w(a) as (select 1) update t set a = v.a from (values (1)) v(a)'],
  ['postgres', 'none', "select set_config('a.b', lower($1), TRUE)"],
  ['postgres', 'none', 'set local role reader'],
  ['postgres', 'none', "select 'pg_advisory_lock(1)' /* f() */"],
  ['postgres', 'unknown', "select set_config('a.b', $1, $2)"],
  ['postgres', 'unknown', "select set_config('a.b', 'c', false or true and false)"],
  ['postgres', 'unknown', 'select app.lower(1)'],
  ['postgres', 'unknown', 'select "Lock" (1)'],
  ['postgres', 'unknown', 'select 1 into temp t'],
  ['postgres', 'unknown', 'select 1; set search_path = a'],
  ['postgres', 'transaction', 'begin; select 1'],
  ['postgres', 'unknown', 'listen jobs'],
  ['postgres', 'unknown', 'prepare a as select 1'],
  ['mysql', 'none', 'insert into `t` (`a`) select 1 on duplicate key update a = values(a)'],
  ['mysql', 'transaction', 'SET TRANSACTION READ ONLY'],
  ['mysql', 'unknown', 'set session transaction read only'],
  ['mysql', 'unknown', 'lock tables t write'],
  ['mysql', 'unknown', 'select 1 into @a'],
  ['mysql', 'unknown', "select 1 /*! , get_lock('a', 1) */"],
  ['mysql', 'unknown', 'begin not atomic select 1; end'],
  ['mysql', 'unknown', 'use other'],
])('on %s, the residue is %s: %s', ([dialect, residue, text]) => {
  expect(residueOf(text, dialects[dialect])).toBe(residue)
})

test.for(borrowers.filter(({ database }) => database === 'postgres'))(
  '$name: a clean-up in the transaction that a stop has failed does not hide the stop',
  async (borrower) => {
    const database = await createDatabase('postgres')
    const { monitor } = recording()
    const client = await borrower.open({ config: database.config, monitor })
    const job = (statement) =>
      client.transaction(async (query) => {
        await query('select pg_advisory_lock(7)::text')
        await query(statement).finally(() => query('select pg_advisory_unlock(7)'))
      })
    const stop = new AbortController()
    const outcome = settled(
      monitor.run({ signal: stop.signal }, () => job(sleepOn('postgres', 30))),
    )
    await expect.poll(async () => (await database.running())[0]?.query).toMatch('pg_sleep')
    stop.abort()
    expect((await outcome).error).toBe(stop.signal.reason)
    await expect.poll(() => database.ask(NO_LOCKS)).toEqual([{ held: 0 }])
    await expect(job('select 1 / 0')).rejects.toThrow('current transaction is aborted')
  },
)
