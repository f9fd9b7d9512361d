import { PrismaPg } from '@prisma/adapter-pg'
import { Kysely, PostgresDialect, sql } from 'kysely'
import mysql2 from 'mysql2/promise'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor/kysely'
import { expect, onTestFinished, test } from 'vitest'
import { PrismaClient } from '../../prisma/generated/postgres/client.ts'
import { onPostgres, open, pgPool, recording } from '../support/app.js'
import { attachables } from '../support/attachable.js'
import { createDatabase, servers } from '../support/databases.js'
import { pools } from '../support/drizzle.js'
import { codeAt, range } from '../support/findings.js'
import { node } from '../support/run.js'

const READ = 'select name from users where id = 1'

const installed = attachables.filter(
  ({ database }) => database === 'postgres' || (database === 'mysql' && servers.mysql),
)
// The monitor knows a Postgres.js instance only if it is watched.
const known = installed.filter(({ name }) => !name.startsWith('the Kysely plugin on Postgres.js'))

const start = async (database = 'postgres') => ({
  ...(await createDatabase(database)),
  ...recording(),
})

/** The findings after so many requests. */
async function serve({ monitor }, count, handle) {
  for (const index of range(count)) await monitor.run({ route: 'GET /shop' }, () => handle(index))
  return monitor.findings()
}

const ONE = [{ kind: 'many-pools', severity: 'wrong' }]

test.for(known)(
  '$name: the tenth request with a client of its own has the finding',
  async (target) => {
    const app = await start(target.database)
    const handle = async () => {
      const { client, attach, close } = await target.open(app.config, 2)
      attach(app.monitor)
      await client.transaction(({ query }) => query(READ, []))
      await client.query('select 1', [])
      await close()
    }
    expect(await serve(app, 9, handle)).toEqual([])
    const findings = await serve(app, 1, handle)
    expect([findings, app.errors]).toMatchObject([ONE, []])
    expect(codeAt(findings[0].callSite)).toMatch(/new Kysely|\.watch\(|\$extends/)
  },
)

const kyselyOn = (db) => ({ read: () => sql.raw(READ).execute(db), end: () => db.destroy() })
const direct = (client) => ({ read: () => client.query(READ), end: () => client.end() })

/** Each makes its client at a line with `new` or `create`. */
const WAYS = {
  $extends(config, monitor) {
    const prisma = new PrismaClient({ adapter: new PrismaPg(config) }).$extends(monitor)
    return { read: () => prisma.user.count(), end: () => prisma.$disconnect() }
  },
  'a watched adapter'(config, monitor) {
    const prisma = new PrismaClient({ adapter: monitor.watch(new PrismaPg(config)) })
    return { read: () => prisma.$queryRawUnsafe(READ), end: () => prisma.$disconnect() }
  },
  plugins(config, monitor) {
    const dialect = new PostgresDialect({ pool: new pg.Pool(config) })
    return kyselyOn(new Kysely({ dialect, plugins: [monitor] }))
  },
  'plugins, with a function for the pool'(config, monitor) {
    const dialect = new PostgresDialect({ pool: async () => new pg.Pool(config) })
    return kyselyOn(new Kysely({ dialect, plugins: [monitor] }))
  },
  'a watched dialect'(config, monitor) {
    const dialect = monitor.watch(new PostgresDialect({ pool: new pg.Pool(config) }))
    return kyselyOn(new Kysely({ dialect }))
  },
  'a pg Pool': (config, monitor) => direct(monitor.watch(new pg.Pool(config))),
  async 'a pg Client'(config, monitor) {
    const client = monitor.watch(new pg.Client(config))
    await client.connect()
    return direct(client)
  },
  'a mysql2 connection': async (config, monitor) =>
    direct(monitor.watch(await mysql2.createConnection(config))),
}

const ways = Object.entries(WAYS)
  .map(([name, make]) => ({ name, make, database: name.includes('mysql') ? 'mysql' : 'postgres' }))
  .filter(({ database }) => database !== 'mysql' || servers.mysql)

test.for(ways)(
  '$name: reloads that leave their pools open, each with a new monitor',
  async ({ make, database }) => {
    const { config } = await createDatabase(database)
    const reload = async () => {
      const monitor = sqlMonitor()
      const { read, end } = await make(config, monitor)
      onTestFinished(end)
      return serve({ monitor }, 2, read)
    }
    for (const _ of range(9)) expect(await reload()).toEqual([])
    const findings = await reload()
    expect(findings).toMatchObject([
      { ...ONE[0], requests: 2, fix: expect.stringContaining('globalThis') },
    ])
    expect(codeAt(findings[0].callSite)).toMatch(/monitor.*(new|create)|new.*monitor/)
  },
)

test.for(ways)(
  '$name: a suite that ends each test’s pool has no finding',
  async ({ make, database }) => {
    const app = await start(database)
    for (const _ of range(12)) {
      const { read, end } = await make(app.config, app.monitor)
      await serve(app, 1, read)
      await end()
    }
    expect([app.monitor.findings(), app.ended.length]).toEqual([[], 12])
  },
)

test.for(ways)('$name: requests that leak theirs', async ({ make, database }) => {
  const app = await start(database)
  const findings = await serve(app, 11, async () => {
    const { read, end } = await make(app.config, app.monitor)
    onTestFinished(end)
    await read()
  })
  expect(findings).toMatchObject([{ ...ONE[0], requests: 2 }])
  expect(findings[0].message).toContain('in a request')
  expect(findings[0].fix).toContain('globalThis')
  expect(JSON.stringify(findings)).not.toContain(app.config.database)
})

test('new clients over one pool are sound', async () => {
  const app = await open(onPostgres[1])
  const { monitor, base, config } = app
  const pool = pgPool(config)
  const layers = [
    () => base.$extends(monitor).user.count(),
    () => new PrismaClient({ adapter: new PrismaPg(pool) }).$extends(monitor).user.count(),
    () =>
      kyselyOn(new Kysely({ dialect: new PostgresDialect({ pool }), plugins: [monitor] })).read(),
    () =>
      kyselyOn(
        new Kysely({
          dialect: new PostgresDialect({ pool: async () => pool }),
          plugins: [monitor],
        }),
      ).read(),
    () => monitor.watch(pools[0].drizzle({ client: pool })).execute(READ),
  ]
  pool.setMaxListeners(0)
  for (const layer of layers) expect(await serve(app, 12, layer)).toEqual([])
  expect(app.ended).toHaveLength(60)
})

test('a module’s pool is not blamed for those that requests make through the same helper', async () => {
  const app = await start()
  const make = () => app.monitor.watch(pgPool(app.config))
  const shared = make()
  expect(await serve(app, 10, () => make().query(READ))).toMatchObject(ONE)
  app.monitor.reset()
  expect(await serve(app, 1, () => shared.query(READ))).toEqual([])
})

test('the connections of one pool count once', async () => {
  const app = await start()
  const pool = app.monitor.watch(pgPool({ ...app.config, maxUses: 1 }))
  expect([await serve(app, 12, () => pool.query(READ)), pool.totalCount]).toEqual([[], 0])
})

const searchPath = (index) => `set search_path = tenant_${index}, public`

const TENANTS = {
  async database({ config, monitor, ask }, index) {
    const database = `${config.database}_${index}`
    await ask(`create database ${database}`)
    return monitor.watch(pgPool({ ...config, database })).query('select 1')
  },
  async user({ config, monitor, ask }, index) {
    const user = `${config.database}_${index}`
    await ask(`create role ${user} login password 'secret'`)
    return monitor.watch(pgPool({ ...config, user, password: 'secret' })).query('select 1')
  },
  'schema in its options': ({ config, monitor }, index) =>
    monitor
      .watch(pgPool({ ...config, options: `-c search_path=tenant_${index}` }))
      .query('select 1'),
  'schema that it sets on connecting': ({ config, monitor }, index) =>
    monitor
      .watch(pgPool({ ...config, onConnect: (client) => client.query(searchPath(index)) }))
      .query(READ),
  'schema in Postgres.js': ({ config, monitor }, index) =>
    monitor.watch(
      pools[1].connect({ ...config, connection: { search_path: `tenant_${index}` } }, 1),
    )`select 1`,
  'schema in Prisma'({ config, monitor }, index) {
    const prisma = new PrismaClient({
      adapter: new PrismaPg(config, { schema: `tenant_${index}` }),
    })
    onTestFinished(() => prisma.$disconnect())
    return prisma.$extends(monitor).$queryRaw`select 1`
  },
}

test.for(Object.keys(TENANTS))(
  'a pool for each tenant, with its own %s, is sound',
  async (name) => {
    const app = await start()
    expect(await serve(app, 11, (index) => TENANTS[name](app, index))).toEqual([])
    expect(app.ended.filter(({ sql }) => sql.startsWith('select'))).toHaveLength(11)
  },
)

test('under watchClients: the line is that of the constructor, and cancels make no pools', async () => {
  const { config } = await createDatabase('postgres')
  const setUp = ['--import', './test/fixtures/auto/setup.mjs', '--import', 'tsx']
  const { stdout, stderr } = await node([
    ...setUp,
    'test/fixtures/auto/pools.mjs',
    JSON.stringify(config),
  ])
  // Kysely tells of each statement that it has cancelled.
  expect(stderr.match(/canceling statement/g)).toHaveLength(11)
  const found = JSON.parse(stdout).map(({ kind, route, callSite }) => [
    kind,
    route,
    codeAt(callSite),
  ])
  expect(found.sort()).toEqual([
    ['many-pools', 'drizzle', expect.stringContaining('drizzle({')],
    ['many-pools', 'kysely', expect.stringContaining('new pg.Pool')],
    ['many-pools', 'prisma', expect.stringContaining('new PrismaClient')],
  ])
})
