// Runs the main job over HTTP: the admin is in a route, and the statements come from every kind of bundle.
import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import checks from './shared/checks.cjs'

const NEXT = 'node_modules/next/dist/bin/next'
const TOKEN = 'only-at-run-time'
const probe = createServer().listen(0, '127.0.0.1')
await once(probe, 'listening')
const { port } = probe.address()
probe.close()

const call = (path, init) =>
  fetch(`http://127.0.0.1:${port}${path}`, { redirect: 'manual', ...init })
const admin = async (path, method) =>
  (
    await call(`/admin/sql/api/${path}`, { method, headers: { authorization: `Bearer ${TOKEN}` } })
  ).json()
const heard = async () => (await call('/heard')).json()

const PLACES = {
  page: async (fields) => (await call(`/page?${new URLSearchParams(fields)}`)).text(),
  route: async (fields) => (await call(`/route?${new URLSearchParams(fields)}`)).text(),
  async action(fields) {
    const [id] = /\$ACTION_ID_\w+/.exec(await (await call('/action')).text())
    const body = new FormData()
    for (const [name, value] of Object.entries({ [id]: '', ...fields })) body.set(name, value)
    return (await call('/action', { method: 'POST', body })).headers.get('location')
  },
}

async function everywhere() {
  for (const send of Object.values(PLACES)) {
    for (const orm of ['kysely', 'prisma']) {
      const work = async (fields) => {
        const [, name] = /outcome=(\w+);/.exec(await send({ orm, ...fields }))
        if (name !== 'done') throw Object.assign(new Error(name), { name })
      }
      await checks.mainJob({
        monitor: {
          inFlight: () => admin('statements'),
          timings: () => admin('timings'),
          cancel: (id) => admin(`statements/${id}/cancel`, 'POST'),
        },
        findUser: (name) => work({ job: 'find', name }),
        sleep: () => work({ job: 'sleep' }),
        lines: async () => (await heard()).lines,
        warnings: async () => (await heard()).warnings,
      })
    }
  }
  const { lines, ended, evaluations, unnamed } = await heard()
  assert.ok(evaluations > 1)
  assert.equal(
    (await admin('pools')).length,
    2,
    'each ORM has one pool, in all bundles and reloads',
  )
  assert.equal(ended.length, lines.length, 'the listener hears each statement once')
  assert.match(unnamed[0], /\{ name/)
  return ended.filter(({ sql }) => sql.includes('users')).map(({ callSite }) => callSite)
}

async function clientLeaves() {
  const client = new AbortController()
  const response = call('/orders/first?token=x', { signal: client.signal }).catch(() => {})
  const timing = async (text) => (await admin('timings')).find(({ sql }) => sql.includes(text))
  await checks.until('the statement', async () => (await admin('statements')).length > 0)
  client.abort()
  await response
  await checks.until('the cancel', async () => (await timing('in_request'))?.cancelled === 1)
  assert.deepEqual((await timing('in_request')).routes, ['GET /orders/:id'])
  await checks.until('after()', async () => (await timing('afterwards'))?.rows === 1)
}

/** With no edit to any of them, handlers, pages and actions have their names. */
async function routesAreNamed() {
  const page = await (await call('/shops/acme')).text()
  const [, id] = /\$ACTION_ID_(\w+)/.exec(page)
  const [script] = /\/_next\/static\/[^"]+\.js/.exec(page)
  const paths = ['/shops/ann', '/docs/a/b', '/legacy/ann', '/api/legacy/ann', '/secret/path']
  // The development server compiles each when it is first asked for.
  for (const path of paths) await (await call(path)).text()
  await admin('timings', 'DELETE')
  for (const path of [...paths, script, '/brochure.txt']) await (await call(path)).text()
  const action = { method: 'POST', headers: { 'next-action': id }, body: '[]' }
  await (await call('/shops/ann', action)).text()
  const routes = (await admin('routes')).map((each) => [
    each.route,
    each.count,
    each.statementCount,
  ])
  assert.deepEqual(routes.sort(), [
    ['(unmatched)', 1, 0],
    ['ACTION saveShop', 1, 1],
    ['GET /api/legacy/:name', 1, 1],
    ['GET /docs/a/b', 1, 1],
    ['GET /legacy/:name', 1, 1],
    ['GET /shops/:shop', 1, 1],
  ])
  assert.deepEqual((await heard()).warnings, [])
}

function assertSourceLines(sites) {
  const source = readFileSync('lib/work.js', 'utf8').split('\n')
  for (const site of sites) {
    assert.match(String(site), new RegExp(`^${process.cwd()}/lib/work.js:\\d+$`))
    assert.match(source[site.split(':').at(-1) - 1], /await (?:db|prisma)\b/)
  }
}

async function serving(args, env, check) {
  const options = { env: { ...process.env, SQL_MONITOR_TOKEN: TOKEN, ...env }, stdio: 'inherit' }
  const server = spawn('node', [NEXT, ...args, '-H', '127.0.0.1', '-p', port], options)
  try {
    await checks.until('Next.js to listen', () => heard().catch(() => {}))
    await check()
  } finally {
    server.kill()
    await once(server, 'exit')
  }
}

/** The build's table of routes is the same with and without the monitor, and none is dynamic. */
function assertSameRoutes(folder) {
  const [without, monitored] = ['off', 'on'].map((MONITOR) => {
    const env = { ...process.env, MONITOR }
    return execFileSync('node', [NEXT, 'build', folder], { env, encoding: 'utf8' })
  })
  const tableIn = (output) => output.slice(output.indexOf('Route (app)'))
  assert.match(monitored, /select \d as/, 'the monitor logs the statements of the build')
  assert.equal(tableIn(monitored), tableIn(without))
  assert.match(tableIn(without), /[○●] \/orders\/|\/orders\/1/)
  assert.doesNotMatch(tableIn(without), /ƒ \/(?!orders)/)
}

for (const folder of ['cached', 'components']) assertSameRoutes(folder)
execFileSync('node', [NEXT, 'build'], { stdio: 'inherit' })
await serving(['start'], {}, async () => {
  assert.deepEqual([...new Set(await everywhere())], [undefined])
  await clientLeaves()
  assert.equal((await admin('requests?route=GET /orders/:id')).length, 1, 'it counts once')
  await routesAreNamed()
})
await serving(['start'], { LOAD_EARLY: '1' }, async () => {
  await (await call('/api/legacy/ann')).text()
  const first = await admin('requests?route=GET /api/legacy/:name')
  assert.equal(first.length, 1, 'the first request that needs the database is seen')
})
await serving(['start'], { NODE_OPTIONS: '--enable-source-maps' }, async () =>
  assertSourceLines(await everywhere()),
)
await serving(['dev'], {}, async () => {
  assertSourceLines(await everywhere())
  const before = await heard()
  for (const file of ['lib/db.js', 'lib/work.js'])
    writeFileSync(file, `void 'edited'\n${readFileSync(file)}`)
  await checks.until('the reload', async () => {
    await PLACES.page({ orm: 'none' })
    await PLACES.route({ orm: 'none' })
    return (await heard()).evaluations > before.evaluations + 1
  })
  assertSourceLines((await everywhere()).slice(-12))
  await routesAreNamed()
})
