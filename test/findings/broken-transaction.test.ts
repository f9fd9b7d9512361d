import { setTimeout as sleep } from 'node:timers/promises'
import { sql as drizzleSql } from 'drizzle-orm'
import { Kysely, sql } from 'kysely'
import * as older from 'kysely-0.28'
import mysql2 from 'mysql2/promise'
import Cursor from 'pg-cursor'
import { describe, expect, onTestFinished, test } from 'vitest'
import {
  dialectFor,
  onMysql,
  onPostgres,
  onServers,
  open,
  pgPool,
  recording,
} from '../support/app.js'
import { attachables } from '../support/attachable.js'
import { connectPg, createDatabase, servers } from '../support/databases.js'
import { openDrizzle, pgClient, pools } from '../support/drizzle.js'
import { codeAt, findingsOf, range } from '../support/findings.js'

const ADD = 'insert into samples (id) values (1)'
const ignore = () => {}
const [pgPoolTarget] = pools
const installed = attachables.filter(({ database }) => database !== 'mysql' || servers.mysql)

const mysqlConnection = {
  ...pools.find(({ database }) => database === 'mysql'),
  name: 'a mysql2 connection',
  async connect(config) {
    const connection = await mysql2.createConnection(config)
    onTestFinished(() => connection.end())
    return connection
  },
}
const clients = [pgClient, ...(servers.mysql ? [mysqlConnection] : [])]

async function attached(target, size = 4) {
  const database = await createDatabase(target.database)
  const { client, attach, close } = await target.open(database.config, size)
  onTestFinished(close)
  const app = { ...database, ...recording(), client }
  attach(app.monitor)
  return app
}

async function watched(connect) {
  const database = await createDatabase('postgres')
  const app = { ...database, ...recording() }
  return { ...app, client: app.monitor.watch(await connect(database.config)) }
}

/** The request's only finding, with the code at its line. */
async function onlyFinding(app, work) {
  const findings = await findingsOf(app, work)
  expect(findings).toMatchObject([{ kind: 'broken-transaction', severity: 'wrong' }])
  expect(app.errors).toEqual([])
  const [finding] = findings
  return { ...finding, code: finding.callSite && codeAt(finding.callSite) }
}

describe('a caught error', () => {
  test.for(onPostgres)('$name: the finding names the call that failed', async (target) => {
    const app = await open(target)
    const ada = { email: 'ada@example.com', name: 'Twin' }
    const withPrisma = () =>
      app.prisma.$transaction(async (tx) => {
        await tx.sample.create({ data: { id: 1 } })
        await tx.user.create({ data: ada }).catch(ignore)
        await tx.order.count().catch(ignore)
      })
    const withKysely = () =>
      app.db.transaction().execute(async (trx) => {
        await trx.insertInto('samples').values({ id: 1 }).execute()
        await trx.insertInto('users').values(ada).execute().catch(ignore)
        await trx.selectFrom('orders').selectAll().execute().catch(ignore)
      })
    const found = await onlyFinding(app, () => (app.db ? withKysely() : withPrisma()).catch(ignore))
    expect(await app.ask('select * from samples')).toEqual([])
    expect(found.message).toMatch(/the error of (User.create|insertInto\('users'\)).*ROLLBACK/)
    expect(found.code).toContain('ada')
    expect(found.message + found.fix).not.toMatch(/ada@|Twin/)
  })

  test.for([pgPoolTarget, pgClient])('Drizzle on $name', async (target) => {
    const { db, people, ...app } = await openDrizzle(target)
    const found = await onlyFinding(app, () =>
      db.transaction(async (tx) => {
        try {
          await tx.insert(people).values({ email: 'ada@example.com', name: 'Twin' })
        } catch {}
      }),
    )
    expect(found.message).toContain('insert(users)')
    expect(found.code).toContain('tx.insert(people)')
  })

  test('a pg client: the finding has the lines of the error and of BEGIN', async () => {
    const { client, ...app } = await watched(connectPg)
    const found = await onlyFinding(app, async () => {
      await client.query('begin')
      await client.query('select nothing from users').catch(ignore)
      await client.query('commit')
    })
    expect(found.code).toContain('select nothing')
    expect(codeAt(/began at (\S+:\d+)/.exec(found.message)[1])).toContain("'begin'")
  })

  test('a stream that fails is named too', async () => {
    const { client, ...app } = await watched(connectPg)
    const found = await onlyFinding(app, async () => {
      await client.query('begin')
      await client.query(new Cursor('select 1 / (id - 2) from users')).read(5).catch(ignore)
      await client.query('commit')
    })
    expect(found.message).toContain('SELECT on users')
    expect(found.code).toContain('new Cursor')
  })

  test('one in a request inside the transaction’s is found once', async () => {
    const app = await open(onPostgres[1])
    const found = await onlyFinding(app, () =>
      app.transaction((query) =>
        app.monitor.run({ route: 'inner' }, () => query('select nothing from users').catch(ignore)),
      ),
    )
    expect(found).toMatchObject({ route: 'GET /shop', sql: 'select nothing from users' })
  })

  test.for(installed)('$name: only a COMMIT that became ROLLBACK is found', async (target) => {
    const app = await attached(target)
    const findings = await findingsOf(app, () =>
      app.client
        .transaction(async ({ query }) => {
          await query('update users set name = ? where id = 1', ['Changed'])
          await query('select nothing from users', []).catch(ignore)
        })
        .catch(ignore),
    )
    // Postgres.js rolls back and throws by itself, unless Kysely sends the COMMIT. The others keep the update.
    const ownRollback = /^(?!the .*plugin).*Postgres.js/.test(target.name)
    const expected = target.database === 'postgres' && !ownRollback ? ['broken-transaction'] : []
    expect(findings.map(({ kind }) => kind)).toEqual(expected)
  })

  test.for(onServers)(
    '$name: a savepoint, or an error that is let through, is sound',
    async (target) => {
      const app = await open(target)
      const viaSavepoint = () =>
        app.transaction(async (query) => {
          await query('savepoint one')
          await query('select nothing').catch(() => query('rollback to savepoint one'))
          await query(ADD)
        })
      const findings = await findingsOf(app, async () => {
        await app.transaction((query) => query('select nothing')).catch(ignore)
        // MySQL prepares no savepoint, and Prisma prepares all.
        await (onMysql.includes(target) && app.prisma ? app.query(ADD) : viaSavepoint())
      })
      expect([findings, await app.ask('select id from samples')]).toEqual([[], [{ id: 1 }]])
    },
  )

  test.for(onPostgres)(
    '$name: a statement that the monitor cancelled is no fault',
    async (target) => {
      const app = await open(target)
      const findings = await findingsOf(app, () =>
        app
          .transaction(async (query) => {
            const { id, outcome } = await app.stuck(query)
            await app.monitor.cancel(id)
            await outcome
            await query('select 1').catch(ignore)
          })
          .catch(ignore),
      )
      expect(app.ended.at(-1).sql).toMatch(/commit|rollback/i)
      expect(findings).toEqual([])
    },
  )
})

describe('BEGIN on a pool', () => {
  test('pool.query gives one finding, at its line', async () => {
    const { client: pool, ...app } = await watched(pgPool)
    const found = await onlyFinding(app, async () => {
      await pool.query('begin')
      await pool.query(ADD)
      await pool.query('commit')
    })
    expect(found).toMatchObject({ count: 1, code: "await pool.query('begin')" })
    expect(found.message).toContain('on a pool')
  })

  test.for(onServers)(
    '$name: a raw call, whose later harm is no second finding',
    async (target) => {
      const app = await open({ ...target, useTextProtocol: true })
      const found = await onlyFinding(app, async () => {
        if (app.db) await sql`begin`.execute(app.db)
        else await app.prisma.$executeRaw`begin`
        await app.transaction((query) => query('select nothing').catch(ignore)).catch(ignore)
      })
      expect(found).toMatchObject({ count: 1, code: expect.stringContaining('`begin`') })
      expect(found.message).toContain('on a pool')
    },
  )

  test.for(pools.filter(({ name }) => name.includes('pool')))(
    'Drizzle on $name',
    async (target) => {
      const { db, ...app } = await openDrizzle(target)
      const found = await onlyFinding(app, async () => {
        await db.execute(drizzleSql`begin`)
        await db.execute(drizzleSql`commit`)
      })
      expect(found.code).toContain('`begin`')
    },
  )

  const onPools = installed.filter(({ database }) => database !== 'sqlite')

  test.for(onPools)('$name: it is found, and proper transactions are not', async (target) => {
    const { client, ...app } = await attached(target)
    const work = ({ query }) => query('select 1', [])
    // MySQL prepares no BEGIN. mysql2 sends a call with no values as text, and Prisma prepares all.
    const none = target.database === 'mysql' ? undefined : []
    const proper = await findingsOf(app, async () => {
      await Promise.all([1, 2].map(() => client.transaction(work)))
      await client.hold?.(async ({ query }) => {
        await query('begin', none)
        await query('commit', none)
      })
    })
    expect(proper).toEqual([])
    let refused = false
    const findings = await findingsOf(app, async () => {
      await client.query('begin', none).catch((error) => {
        refused =
          (error.cause ?? error).code === 'UNSAFE_TRANSACTION' || /`1295`/.test(error.message)
      })
      await client.query('commit', none)
    })
    expect(findings.map(({ kind }) => kind)).toEqual(refused ? [] : ['broken-transaction'])
  })

  test('a pool of one is sound until two transactions meet on it', async () => {
    const { client: pool, ...app } = await watched((config) => pgPool({ ...config, max: 1 }))
    const work = async () => {
      await pool.query('begin')
      await pool.query('commit')
    }
    expect(await findingsOf(app, work)).toEqual([])
    const found = await onlyFinding(app, () => Promise.all([work(), work()]))
    expect(found.message).toContain('still in another')
  })
})

describe('two transactions on one connection', () => {
  test('the second request gets the finding, with both lines', async () => {
    const { client, ...app } = await watched(connectPg)
    await app.monitor.run({ route: 'first' }, () => client.query('begin'))
    const found = await onlyFinding(app, async () => {
      await client.query('start transaction')
      await client.query('select nothing').catch(ignore)
      await client.query('commit')
    })
    expect(found.code).toContain('start transaction')
    expect(codeAt(/began at (\S+:\d+)/.exec(found.message)[1])).toContain("'first'")
  })

  test.for(clients)('Drizzle on $name', async (target) => {
    const { db, orders, ...app } = await openDrizzle(target)
    const order = (ms) =>
      db.transaction(async (tx) => {
        await sleep(ms)
        await tx.insert(orders).values({ userId: 1, productId: 1, quantity: ms })
      })
    expect(await findingsOf(app, () => order(1).then(() => order(2)))).toEqual([])
    const found = await onlyFinding(app, () => Promise.all([order(1), order(30)]))
    expect(found.message).toContain('still in another')
    expect(found.code).toContain('db.transaction')
  })

  test.for(clients)(
    '$name: those that are queued one behind the other are sound',
    async (target) => {
      const { client, ...app } = await openDrizzle(target)
      const texts = ['begin', 'commit', 'select 1', 'begin', 'rollback', 'begin', 'commit']
      const findings = await findingsOf(app, () =>
        Promise.all(texts.map((text) => client.query(text))),
      )
      expect([findings, app.ended.length]).toEqual([[], texts.length])
    },
  )
})

describe('a write after the end', () => {
  const row = { userId: 1, productId: 1, quantity: 99 }
  // Postgres.js 4 refuses it.
  const allowing = [...pools.filter(({ name }) => name !== 'Postgres.js 4'), ...clients]

  test.for(allowing)('Drizzle on $name: on a tx that was kept', async (target) => {
    const { db, orders, ...app } = await openDrizzle(target)
    const found = await onlyFinding(app, async () => {
      const { kept } = await db.transaction(async (tx) => ({ kept: tx }))
      await kept.select().from(orders).limit(1)
      await kept.insert(orders).values(row)
    })
    expect(found.message).toMatch(/ran insert\(orders\) on `tx` after/)
    expect(found.code).toContain('kept.insert')
  })

  // Postgres.js 3 never answers one that comes while the ROLLBACK runs.
  test.for(allowing.filter(({ name }) => name !== 'Postgres.js 3'))(
    'Drizzle on $name: only the write that misses the ROLLBACK',
    async (target) => {
      const { db, orders, people, ...app } = await openDrizzle(target)
      const found = await onlyFinding(app, async () => {
        let writes: Promise<void>
        const write = async (tx) => {
          await tx.insert(people).values({ email: 'di@example.com', name: 'Di' })
          await tx.insert(orders).values(row)
        }
        const work = async (tx) => {
          writes = write(tx)
          throw new Error('Roll back.')
        }
        await db.transaction(work).catch(ignore)
        await writes
      })
      expect(await app.ask('select id from users where id > 3')).toEqual([])
      expect(await app.ask('select id from orders where id > 3')).toHaveLength(1)
      expect(found.code).toContain('tx.insert(orders)')
    },
  )

  test.for([...pools, ...clients])(
    'Drizzle on $name: nesting, and work on db afterwards, are sound',
    async (target) => {
      const { db, orders, people, ...app } = await openDrizzle(target)
      const findings = await findingsOf(app, async () => {
        let later: Promise<unknown>
        await db.transaction(async (tx) => {
          const twin = { email: 'ada@example.com', name: 'Twin' }
          await tx.transaction((inner) => inner.insert(people).values(twin)).catch(ignore)
          await tx.insert(orders).values(row)
          later = sleep(100).then(() => db.insert(people).values({ email: 'di', name: 'Di' }))
        })
        await later
        await db.insert(orders).values(row)
      })
      expect([findings, (await app.ask('select id from orders')).length]).toEqual([[], 5])
    },
  )

  test.for(clients)(
    'Drizzle on $name: a write that is not awaited is found if it outlasts the ROLLBACK',
    async (target) => {
      const { db, orders, ...app } = await openDrizzle(target)
      const outcomes = new Set()
      for (const ticks of range(25)) {
        let write: Promise<void>
        const later = async (tx) => {
          for (const _ of range(ticks)) await null
          await tx.insert(orders).values({ ...row, quantity: 100 + ticks })
        }
        const work = async (tx) => {
          write = later(tx)
          throw new Error('Roll back.')
        }
        const findings = await findingsOf(app, () => db.transaction(work).catch(() => write))
        const stored = await app.ask(`select id from orders where quantity = ${100 + ticks}`)
        outcomes.add(`${stored.length} stored, ${findings.length} found`)
      }
      expect(outcomes).toEqual(new Set(['0 stored, 0 found', '1 stored, 1 found']))
    },
  )

  const onKysely = onServers.filter(({ orm }) => orm === 'kysely')

  test.for(onKysely)(
    '$name: Kysely 0.28 lets it through, and later ones refuse it',
    async (target) => {
      const { config, ask } = await createDatabase(target.database)
      const app = recording()
      const write = async (trx) => {
        await trx.selectFrom('users').select('id').where('id', '=', 1).execute()
        await trx.insertInto('samples').values({ id: 1 }).execute()
      }
      const unawaited = (db) => async () => {
        let writes: Promise<void>
        await db.transaction().execute(async (trx) => {
          writes = write(trx).catch(ignore)
        })
        await writes
        await db.insertInto('samples').values({ id: 2, label: 'after' }).execute()
        await db
          .transaction()
          .execute((trx) => trx.deleteFrom('samples').where('id', '=', 2).execute())
      }
      const current = new Kysely({ dialect: dialectFor(target, config), plugins: [app.monitor] })
      expect([
        await findingsOf(app, unawaited(current)),
        await ask('select id from samples'),
      ]).toEqual([[], []])

      const dialect =
        target.database === 'postgres'
          ? new older.PostgresDialect({ pool: pgPool(config) })
          : new older.MysqlDialect({ pool: mysql2.createPool(config).pool })
      const db = app.monitor.watch(new older.Kysely({ dialect }))
      onTestFinished(() => db.destroy())
      const found = await onlyFinding(app, unawaited(db))
      expect(found.message).toContain("insertInto('samples') on `trx` after")
      expect(found.code).toContain('{ id: 1 }')
    },
  )
})
