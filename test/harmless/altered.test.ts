// Each case is a release of a library that the monitor has never met: a copy with one change.
import { execFile } from 'node:child_process'
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { createDatabase, servers } from '../support/databases.js'

const VERSION = '99.0.0'
/** These import a library that may be altered, so they must live beside it. */
const DEPENDENTS = ['pg', 'pg-pool', '@prisma/adapter-pg', '@prisma/adapter-mariadb', 'mariadb']
const LINKED = [
  'kysely',
  'mysql2',
  'postgres',
  '@prisma/client',
  '@prisma/driver-adapter-utils',
  'tsx',
]
const UNUSED = /\.(?:map|d\.[cm]?ts)$|wasm-base64\.js$|sqlserver|cockroachdb|_small_bg/

const renamed = (name) => (text) =>
  text.replaceAll(new RegExp(`\\b${name}\\b`, 'g'), `${name}Renamed`)
const replaced = (from, to) => (text) => text.replace(from, to)
const awaiting = (line) => replaced(line, '$& await null;')
/** Makes a method do its work a moment later. */
const deferred = (start, name) =>
  replaced(
    start,
    `${name}(...args) { return Promise.resolve().then(() => this.later(...args)) }\n later$1`,
  )

/** An application with this package, in which `edit` has changed each file of `folder` that `files` matches. */
function application({
  library,
  installed = library,
  folder = library,
  files = /\.[cm]?js$/,
  edit,
}) {
  const root = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(root))
  const place = (name) => join(root, 'node_modules', name)
  const copies = new Set([...DEPENDENTS, library, folder])
  for (const name of copies) {
    const from = resolve('node_modules', name === library ? installed : name)
    cpSync(from, place(name), { recursive: true, filter: (file) => !UNUSED.test(file) })
  }
  const needed = [...copies].flatMap((name) =>
    Object.keys(
      JSON.parse(readFileSync(join(place(name), 'package.json'), 'utf8')).dependencies ?? {},
    ),
  )
  for (const name of new Set([...LINKED, ...needed].filter((each) => !copies.has(each)))) {
    mkdirSync(dirname(place(name)), { recursive: true })
    symlinkSync(resolve('node_modules', name), place(name))
  }
  for (const name of ['dist', 'package.json'])
    cpSync(name, join(place('sql-monitor'), name), { recursive: true })
  cpSync('prisma/generated', join(root, 'generated'), { recursive: true })
  cpSync('test/fixtures/altered.mjs', join(root, 'main.mjs'))
  writeFileSync(join(root, 'package.json'), '{ "type": "module" }')

  const rewrite = (file, change) => {
    const before = readFileSync(file, 'utf8')
    writeFileSync(file, change(before))
    return change(before) !== before
  }
  const changed = readdirSync(place(folder), { recursive: true }).filter(
    (name) =>
      files.test(name) &&
      !name.includes('node_modules') &&
      rewrite(join(place(folder), name), edit),
  )
  expect(changed).not.toEqual([])
  rewrite(
    join(place(library), 'package.json'),
    replaced(/"version": "[^"]+"/, `"version": "${VERSION}"`),
  )
  return root
}

const kysely = (change, edit) => ({ stack: 'Kysely', library: 'kysely', change, edit })
const pg = (stack, change, edit, more = {}) => ({ stack, library: 'pg', change, edit, ...more })
const mysql2 = (change, edit, more = {}) => ({
  stack: 'mysql2',
  library: 'mysql2',
  database: 'mysql',
  change,
  edit,
  ...more,
})
const postgresJs = (version, change, edit) => ({
  ...{
    stack: 'Postgres.js',
    library: 'postgres',
    installed: version === 3 ? 'postgres' : 'postgres-4',
  },
  ...{ change: `${change} in version ${version}`, edit },
})
const mariadb = (change, edit, more = {}) => ({
  stack: 'Prisma on mariadb',
  library: 'mariadb',
  database: 'mysql',
  change,
  edit,
  ...more,
})
const prisma = (change, edit) => ({
  ...{ stack: 'Prisma on pg', library: '@prisma/client', files: /^runtime.client\.m?js$/ },
  // A generated client carries its own version.
  ...{ change, edit, version: '7\\.\\d+\\.\\d+' },
})

const CASES = [
  kysely(
    'an await in executeQuery',
    awaiting(/async executeQuery\(compiledQuery, options\) \{(?=\s+const \{ inflight)/),
  ),
  kysely(
    'an await in a transaction',
    awaiting(/async execute\(callback\) \{(?=\s+const \{ isolationLevel)/),
  ),
  kysely('no provideConnection', renamed('provideConnection')),
  kysely('no DefaultQueryExecutor', renamed('DefaultQueryExecutor')),
  kysely('no ConnectionBuilder', renamed('ConnectionBuilder')),
  ...['pg', 'Kysely', 'Prisma on pg'].flatMap((stack) => [
    pg(stack, 'no _pulseQueryQueue', renamed('_pulseQueryQueue')),
    pg(stack, 'no readyForQuery', replaced(/this\.readyForQuery/g, 'this.ready')),
    pg(stack, 'no secretKey', renamed('secretKey')),
    pg(stack, 'no _pendingQueue', renamed('_pendingQueue'), { folder: 'pg-pool' }),
  ]),
  pg('Prisma on pg', 'a later pool.query', deferred(/query(\(text, values, cb\) \{)/, 'query'), {
    folder: 'pg-pool',
  }),
  mysql2('no addCommand', renamed('addCommand')),
  mysql2('no _connectionQueue', renamed('_connectionQueue')),
  mysql2('no threadId', renamed('threadId')),
  ...[3, 4].flatMap((version) => [
    postgresJs(version, 'no handle', replaced(/(this\.|async |^ {2})handle\(\)/gm, '$1begin()')),
    postgresJs(version, 'no state', replaced(/\b(this|q|query)\.state\b/g, '$1.backend')),
  ]),
  postgresJs(4, 'no cancelling', replaced(/(connection\.|c\.|^ {4})cancelling\b/gm, '$1stopping')),
  mariadb('no fatalError', renamed('fatalError')),
  prisma('no dataloader', renamed('dataloader')),
  prisma('no _createPrismaPromise', renamed('_createPrismaPromise')),
  prisma(
    'a copy of each request',
    replaced(
      /this\.dataloader\.request\((\w+)\)/,
      'this.dataloader.request(Object.fromEntries(Object.entries($1)))',
    ),
  ),
]

test.for(CASES.filter(({ database }) => database !== 'mysql' || servers.mysql))(
  '$library with $change, under $stack: no answer is false, and one warning names it',
  async ({ stack, database = 'postgres', version = VERSION, ...alteration }) => {
    const { config, ask } = await createDatabase(database)
    const args = [...(stack.startsWith('Prisma') ? ['--import', 'tsx'] : []), 'main.mjs']
    const { stdout } = await promisify(execFile)(
      process.execPath,
      [...args, JSON.stringify({ stack, config, database })],
      { cwd: application(alteration), timeout: 30_000 },
    )
    const { writes, ended, warnings, inFlight } = JSON.parse(stdout)
    const stored = (await ask('select id from samples')).map(({ id }) => id)
    for (const { id, outcome, succeeded } of writes) {
      const records = ended.filter(({ sql }) => sql.includes(`select ${id} `))
      expect([id, succeeded]).toEqual([id, stored.includes(id)])
      if (outcome !== undefined) expect([id, outcome === 'cancelled']).toEqual([id, !succeeded])
      expect(records.length, `records of ${id}`).toBeLessThan(2)
      for (const { state, durationMs } of records)
        expect([id, state, durationMs >= 490]).toEqual([
          id,
          succeeded ? 'ok' : 'cancelled',
          succeeded,
        ])
    }
    const count = (word) => ended.filter(({ sql }) => sql.toUpperCase() === word).length
    expect(count('BEGIN')).toBe(count('COMMIT'))
    expect([stored.includes(4), inFlight]).toEqual([true, []])
    expect(warnings).toEqual([expect.stringMatching(`${alteration.library} ${version}\\b`)])
  },
)
