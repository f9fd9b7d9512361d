// The names of routes on Next.js 15.5, which keeps its actions elsewhere than 16 does.
import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { createTRPCClient, httpBatchLink } from '@trpc/client'
import checks from './shared/checks.cjs'

const NEXT = 'node_modules/next/dist/bin/next'
const probe = createServer().listen(0, '127.0.0.1')
await once(probe, 'listening')
const { port } = probe.address()
probe.close()

const origin = `http://127.0.0.1:${port}`
const text = async (path, init) => (await fetch(origin + path, init)).text()
const { post } = createTRPCClient({ links: [httpBatchLink({ url: `${origin}/api/trpc` })] })

async function routesAreNamed() {
  const [, id] = /\$ACTION_ID_(\w+)/.exec(await text('/shop'))
  await text('/shop', { method: 'POST', headers: { 'next-action': id }, body: '[]' })
  for (const path of ['/en/docs', '/en/docs/orders/7', '/manual/users/7', '/en/docs/missing'])
    await text(path)
  await post.byId.query()
  await Promise.all([post.list.query(), post.byId.query(), post.byId.query()])
  const routes = JSON.parse(await text('/seen')).filter((route) => route !== 'GET /seen')
  assert.deepEqual(routes.reverse(), [
    'GET /shop',
    'ACTION saveShop',
    'GET /:locale/docs',
    'GET /:locale/docs/orders/:id',
    'GET /:locale/docs/users/:id',
    '(unmatched)',
    'GET /api/trpc/post.byId',
    'GET /api/trpc/post.byId,post.list',
  ])
}

execFileSync('node', [NEXT, 'build'], { stdio: 'inherit' })
for (const args of [['start'], ['dev'], ['dev', '--turbopack']]) {
  const server = spawn('node', [NEXT, ...args, '-H', '127.0.0.1', '-p', port], { stdio: 'inherit' })
  try {
    await checks.until('Next.js to listen', () => text('/seen').catch(() => {}))
    await routesAreNamed()
  } finally {
    server.kill()
    await once(server, 'exit')
  }
}
