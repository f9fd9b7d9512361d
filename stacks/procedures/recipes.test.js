import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { after, beforeEach, test } from 'node:test'
import { createTRPCClient, httpBatchLink } from '@trpc/client'
import { initTRPC } from '@trpc/server'
import { createHTTPHandler } from '@trpc/server/adapters/standalone'
import { Queue, Worker } from 'bullmq'
import { getOperationAST } from 'graphql'
import { createSchema, createYoga } from 'graphql-yoga'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor'
import { watchRequests } from 'sql-monitor/http'
import checks from './shared/checks.cjs'

const monitor = sqlMonitor()
const pool = monitor.watch(new pg.Pool({ connectionString: process.env.DATABASE_URL }))
watchRequests(monitor)
beforeEach(() => monitor.reset())
after(() => pool.end())

const nameOf = async (id) =>
  (await pool.query('select name from users where id = $1', [id])).rows[0].name
const allNames = () => Promise.all([1, 2, 3].map(nameOf))
const routes = () =>
  monitor
    .routes()
    .map((each) => [each.route, each.count, each.statementCount, each.nPlusOne])
    .sort()

async function listen(context, handler) {
  const server = createServer(handler).listen(0, '127.0.0.1')
  context.after(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

test('each procedure of a tRPC batch is a request', async (context) => {
  const t = initTRPC.create()
  const procedure = t.procedure.use(({ type, path, next }) =>
    monitor.run({ route: `${type} ${path}` }, next),
  )
  const users = {
    one: procedure.input(Number).query(({ input }) => nameOf(input)),
    all: procedure.query(allNames),
  }
  const url = await listen(
    context,
    createHTTPHandler({ router: t.router({ users }), basePath: '/trpc/' }),
  )
  const client = createTRPCClient({ links: [httpBatchLink({ url: `${url}/trpc` })] })
  const [all, ...each] = await Promise.all([
    client.users.all.query(),
    ...[1, 2, 3].map((id) => client.users.one.query(id)),
  ])
  assert.deepEqual(each, all)
  assert.deepEqual(routes(), [
    ['GET /trpc/users.all,users.one', 1, 0, 0],
    ['query users.all', 1, 3, 1],
    ['query users.one', 3, 3, 0],
  ])
})

test('a page lists the procedures that it calls, and has their duplicate', async (context) => {
  const t = initTRPC.create()
  const procedure = t.procedure
    .use(({ type, path, next }) => monitor.run({ route: `${type} ${path}` }, next))
    .use(async ({ next }) => next({ ctx: { viewer: await nameOf(1) } }))
  const greeting = procedure.query(({ ctx }) => ctx.viewer)
  const caller = t.router({ cart: greeting, menu: greeting, news: greeting }).createCaller({})
  const url = await listen(context, async (_, response) =>
    response.end(String(await Promise.all([caller.cart(), caller.menu(), caller.news()]))),
  )
  await (await fetch(`${url}/home`)).text()
  await checks.until('the page', () => monitor.requests({ route: 'GET /home' }).length > 0)
  const [page] = monitor.requests({ route: 'GET /home' })
  assert.deepEqual(
    page.children.map(({ id, route }) => [route, monitor.requests({ id })[0].parentId]),
    ['query cart', 'query menu', 'query news'].map((route) => [route, page.id]),
  )
  assert.deepEqual(
    monitor.findings().map(({ route, kind, count }) => [route, kind, count]),
    [['GET /home', 'duplicate', 3]],
  )
})

test('each GraphQL operation is a request', async (context) => {
  const routePerOperation = {
    onExecute({ args, executeFn, setExecuteFn }) {
      const { operation, name } = getOperationAST(args.document, args.operationName) ?? {}
      const route = `${operation} ${name?.value ?? '(anonymous)'}`
      setExecuteFn((given) => monitor.run({ route }, async () => executeFn(given)))
    },
  }
  const schema = createSchema({
    typeDefs: 'type User { name: String } type Query { users: [User] }',
    resolvers: { Query: { users: () => [1, 2, 3] }, User: { name: nameOf } },
  })
  const yoga = createYoga({ schema, plugins: [routePerOperation] })
  const url = await listen(context, yoga)
  for (const query of ['query Names { users { name } }', '{ users { __typename } }']) {
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
    }
    assert.equal((await (await fetch(`${url}/graphql`, init)).json()).data.users.length, 3)
  }
  assert.deepEqual(routes(), [
    ['POST /graphql', 2, 0, 0],
    ['query (anonymous)', 1, 0, 0],
    ['query Names', 1, 3, 1],
  ])
})

const port = Number(process.env.REDIS_PORT)

test('each job of a BullMQ worker is a request', { skip: !port }, async (context) => {
  const connection = { host: '127.0.0.1', port }
  const perform = (job) => nameOf(job.data)
  const processor = (job) => monitor.run({ route: `job ${job.name}` }, () => perform(job))
  const worker = new Worker('mail', processor, { connection })
  const queue = new Queue('mail', { connection })
  context.after(() => Promise.all([worker.close(), queue.close()]))
  // The stack `latest` runs this too, on the same Redis.
  await queue.clean(0, 0, 'completed')
  for (const id of [1, 2, 3]) await queue.add('welcome', id)
  await checks.until('the jobs', async () => (await queue.getCompletedCount()) === 3)
  assert.deepEqual(routes(), [['job welcome', 3, 3, 0]])
})
