import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'
import { project } from '../../support/project.js'

const STORE = 'node_modules/.pnpm/@acme+auth@1.0.0_kysely@0.29.10/node_modules/@acme/auth'
const LIBRARY = `export const findUser = async (db, id) =>
  await db.selectFrom('users').selectAll().where('id', '=', id).execute()
export async function getSession(db) {
  await null
  for (const id of [1, 2, 3]) await findUser(db, id)
}
export async function handler(db) {
  await getSession(db)
}
export const sessions = (pool) => (request, response, next) => pool.query('select 1', () => next())
export const find = async (db) => await handler(db)
export const call = (given) => given()
export const wait = async (given) => await given()`

/** `work` is on line 7 of `main.mjs`. The library is installed as pnpm does it. */
async function withLibrary(work, more = {}) {
  const app = await project({
    [`${STORE}/package.json`]: '{ "type": "module", "main": "index.js" }',
    [`${STORE}/index.js`]: LIBRARY,
    'main.mjs': `import * as auth from '@acme/auth'
      import { db, monitor, pool, print, sites } from './db.mjs'
      const get = async (server) => {
        await new Promise((resolve) => server.on('listening', resolve))
        await fetch('http://127.0.0.1:' + server.address().port).finally(() => server.close().closeAllConnections())
      }
      ${work}
      print({ sites: [...new Set(sites)], findings: monitor.findings() })`,
    ...more,
  })
  app.link('node_modules/@acme/auth', join(app.root, STORE))
  return app
}

const IN_LIBRARY = `${STORE}/index.js:2`

test.for([
  ['the application calls it', 'await auth.getSession(db)', 'main.mjs:7'],
  ['the application calls it, and it has a handler inside', 'await auth.find(db)', 'main.mjs:7'],
  ['it calls the application', `await auth.call(() => pool.query('select 1'))`, 'main.mjs:7'],
  [
    'a timer calls it',
    'await new Promise((done) => setTimeout(() => auth.getSession(db).then(() => done())))',
    IN_LIBRARY,
  ],
  ['a catch-all calls its handler', 'await auth.handler(db)', IN_LIBRARY],
  [
    'Express’s next() leads to it',
    `import express from 'express'
    const app = express().use((request, response, next) => next()).use(auth.sessions(pool))
    await get(app.listen(0, '127.0.0.1'))`,
    `${STORE}/index.js:10`,
  ],
  [
    'Koa’s next() leads to it',
    `import Koa from 'koa'
    const app = new Koa().use(async (_, next) => await next()).use(auth.findUser.bind(null, db, 1))
    await get(app.listen(0, '127.0.0.1'))`,
    IN_LIBRARY,
  ],
  [
    'Hono’s next() leads to it',
    `import { Hono } from 'hono'
    const app = new Hono().use(async (_, next) => void (await next()))
    await app.get('/', (c) => auth.getSession(db).then(() => c.text(''))).request('/')`,
    IN_LIBRARY,
  ],
  [
    'it only awaits a lazy query of the application',
    `const lazy = { then: pool.query.bind(pool, 'select 1', []) }
    await new Promise((done) => setTimeout(() => auth.wait(() => lazy).then(done)))`,
    null,
  ],
])('the site of a statement where %s', async ([, work, site]) => {
  const { run } = await withLibrary(work)
  expect((await run('main.mjs')).sites).toEqual([site])
})

test('an ORM’s own tool is a library too', async () => {
  const { run } = await withLibrary(`await (await import('drizzle-kit')).handler(db)`, {
    'node_modules/drizzle-kit/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/drizzle-kit/index.js': LIBRARY,
  })
  expect((await run('main.mjs')).sites).toEqual(['node_modules/drizzle-kit/index.js:2'])
})

test.for([true, false])('with callSites %s, a finding names the package', async (callSites) => {
  const { run } = await withLibrary(`await monitor.run({ route: 'a' }, () => auth.handler(db))`)
  expect((await run('main.mjs', { callSites })).findings).toMatchObject([
    {
      callSite: IN_LIBRARY,
      message: expect.stringContaining(`, in the package @acme/auth at ${IN_LIBRARY}.`),
    },
  ])
})

test('a file that is skipped has no site, and the library that called it gets no blame', async () => {
  const { run } = await withLibrary(
    `import { query } from './wrapper.mjs'
    await new Promise((done) => setTimeout(auth.call, 0, query.bind(null, pool, done)))
    await auth.handler(db)`,
    { 'wrapper.mjs': `export const query = (pool, done) => pool.query('select 1', done)` },
  )
  const sitesWithout = async (...skip) => (await run('main.mjs', { callSites: { skip } })).sites
  expect(await sitesWithout('wrapper')).toEqual([null, IN_LIBRARY])
  expect(await sitesWithout('node_modules')).toEqual(['wrapper.mjs:1', null])
})

test('in a bundle, the source map leads to the package', async () => {
  const { root, run } = await withLibrary('await auth.handler(db)')
  buildSync({
    entryPoints: [join(root, 'main.mjs')],
    outfile: join(root, 'out/main.mjs'),
    bundle: true,
    sourcemap: true,
    platform: 'node',
    format: 'esm',
    external: ['pg', 'sql-monitor/*', 'kysely'],
  })
  for (const flags of [[], ['--enable-source-maps']])
    expect((await run('out/main.mjs', { flags })).sites).toEqual([IN_LIBRARY])
})
