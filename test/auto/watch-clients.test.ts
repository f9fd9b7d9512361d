import { expect, test } from 'vitest'
import { createDatabase, servers } from '../support/databases.js'
import { node } from '../support/run.js'

const SETUP = ['--import', './test/fixtures/auto/setup.mjs']
const SOURCES = {
  'a pg Pool': 'pg',
  'a pg Client': 'pg',
  'Postgres.js': 'postgres.js',
  'a mysql2 pool': 'mysql2',
  'a mysql2/promise connection': 'mysql2',
  'Kysely on pg': 'kysely',
  'Kysely on mysql2': 'kysely',
  'Kysely on Postgres.js': 'kysely',
  'Kysely on SQLite': 'kysely',
  'Drizzle on pg': 'drizzle',
  'Drizzle on Postgres.js': 'drizzle',
  Prisma: 'prisma',
}

const databaseOf = (client) =>
  client.includes('mysql2') ? 'mysql' : client.includes('SQLite') ? 'sqlite' : 'postgres'
const installed = ({ client }) => databaseOf(client) !== 'mysql' || servers.mysql

async function run(options, env = {}) {
  const { allowPublicKeyRetrieval: _, ...config } = (
    await createDatabase(databaseOf(options.client))
  ).config
  const tsx = options.client === 'Prisma' ? ['--import', 'tsx'] : []
  const given = JSON.stringify({ ...options, config })
  const { stdout, stderr } = await node(
    [...SETUP, ...tsx, 'test/fixtures/auto/clients.mjs', given],
    env,
  )
  expect(stderr).toBe('')
  return JSON.parse(stdout)
}

/** All that the application sends before the undo. The monitor's own plan and cancel are not among it. */
function statementsOf(client) {
  const database = databaseOf(client)
  const transaction = client.startsWith('a ') ? [] : ['begin', 'select id from users', 'commit']
  const slow = { mysql: ['select sleep(30)'], postgres: ['select 1 from pg_sleep(30)'] }
  return ['select name from users', ...transaction, ...(slow[database] ?? [])]
}

const worksFor = (client) => ({
  plan: 'ok',
  ...(databaseOf(client) !== 'sqlite' && { cancel: 'cancelled' }),
  warnings: [],
})

test.for(
  Object.keys(SOURCES)
    .flatMap((client) => [false, true].map((commonJs) => ({ client, commonJs })))
    .filter(installed),
)('$client is seen once, with its line, until the undo (CommonJS: $commonJs)', async (options) => {
  const { client } = options
  expect(await run(options)).toMatchObject({
    ...worksFor(client),
    source: SOURCES[client],
    standby: statementsOf(client),
    own: [],
    ...(client !== 'Postgres.js' && { callSite: expect.stringMatching(/clients\.mjs:\d+$/) }),
  })
})

test.for(
  Object.entries({
    'a pg Pool': ['pool'],
    'Kysely on pg': ['plugin', 'client', 'dialect', 'pool'],
    'Kysely on mysql2': ['client', 'pool'],
    'Kysely on Postgres.js': ['plugin', 'pool'],
    'Kysely on SQLite': ['client', 'dialect'],
    'Drizzle on pg': ['client', 'pool'],
    Prisma: ['$extends', 'client', 'adapter', 'pool'],
  })
    .flatMap(([client, ways]) => ways.map((own) => ({ client, own })))
    .filter(installed),
)('$client keeps the monitor that the application gives it by $own', async (options) => {
  const { client } = options
  const result = await run(options)
  expect(result).toMatchObject({
    ...worksFor(client),
    own: [...statementsOf(client), 'select email from users'],
    standby: [],
  })
  expect(result.pools[1]).toBe(0)
})

test('Kysely is seen though sql-monitor/kysely has loaded it before watchClients', async () => {
  const client = 'Kysely on pg'
  expect(await run({ client }, { ENTRY: 'sql-monitor/kysely' })).toMatchObject({
    ...worksFor(client),
    source: 'kysely',
    standby: statementsOf(client),
  })
})

test('a driver that was loaded too early is named', async () => {
  const script = `require('pg')
    require('sql-monitor/auto').watchClients(require('sql-monitor').sqlMonitor())`
  const { stderr } = await node(['--input-type=commonjs', '-e', script])
  expect(stderr).toMatch(/pg was loaded before watchClients.*--import/)
})

test.for(['import', 'require'])('a pool of Neon’s driver is watched after %s', async (how) => {
  const script = `const require = process.getBuiltinModule('node:module').createRequire(process.cwd() + '/')
    const { Pool } = await ${how}('@neondatabase/serverless')
    console.log(Object.hasOwn(new Pool(), 'query'))`
  expect((await node([...SETUP, '--input-type=module', '-e', script])).stdout).toBe('true\n')
})

test('beside an earlier release, a client is left alone', async () => {
  const script = `globalThis[Symbol.for('sql-monitor.shared.3')] = new Map()
    const { warnings } = await import('./test/fixtures/auto/setup.mjs')
    const pool = new (await import('pg')).Pool()
    console.log(JSON.stringify([Object.hasOwn(pool, 'query'), warnings]))`
  const { stdout } = await node([...SETUP, '--input-type=module', '-e', script])
  expect(JSON.parse(stdout)).toEqual([false, [expect.stringContaining('another release')]])
})

test('the libraries keep their exports, their classes and their addresses', async () => {
  const script = `const shown = {}
    for (const name of ['pg', 'postgres', 'kysely', 'mysql2', 'mysql2/promise', '@neondatabase/serverless',
      '@prisma/client/runtime/client', 'drizzle-orm/node-postgres', 'drizzle-orm/libsql']) {
      const required = process.getBuiltinModule('node:module').createRequire(process.cwd() + '/')(name)
      shown[name] = [Object.keys(await import(name)), Object.keys(required), import.meta.resolve(name)]
    }
    const { Pool, Client } = await import('pg')
    const { default: postgres } = await import('postgres')
    shown.classes = [new Pool() instanceof Pool, Pool.name, typeof Client.Query, typeof postgres.camel]
    console.log(JSON.stringify(shown))`
  const [bare, hooked] = await Promise.all(
    [[], SETUP].map((setup) => node([...setup, '--input-type=module', '-e', script])),
  )
  expect(JSON.parse(hooked.stdout)).toEqual(JSON.parse(bare.stdout))
})
