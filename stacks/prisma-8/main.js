import assert from 'node:assert/strict'
import { test } from 'node:test'
import postgres from '@prisma/orm-postgres/runtime'
import checks from './shared/checks.cjs'
import { contract, open, url, WAYS } from './shop.js'

for (const [way, connect] of Object.entries(WAYS)) {
  for (const cursor of [undefined, { batchSize: 2 }]) {
    test(`${way}, ${cursor ? 'with' : 'without'} cursors`, async (t) => {
      const app = open(t, (monitor, pool) => connect(monitor, pool, { cursor }))
      await checks.mainJob(app)
      const { error } = await checks.settled(app.monitor.run({ timeoutMs: 100 }, app.sleep))
      assert.equal(error.reason, 'timeout')
      const naps = app.monitor.timings().find(({ sql }) => sql.includes('pg_sleep'))
      assert.equal(naps.count, 2, 'a stopped statement is not run again')
      // On the application's own pool, Prisma sets each new connection up with a statement.
      await Promise.all(['Ada', 'Bo'].map(app.findUser))
      if (!cursor) await checks.scopes(app)
      assert.equal(app.monitor.pools().length, 1)
    })
  }
}

test('statements have their operation and their line', async (t) => {
  const { monitor, db, warnings } = open(t, WAYS['a client from a URL'], { callSites: true })
  const { User } = db.orm.public
  const { statements } = await monitor.capture(async () => {
    await Promise.all([User.first(), User.all()])
    for await (const _ of User.limit(1).all());
    await db.transaction((tx) => tx.orm.public.User.where({ id: 1 }).updateFirst({ name: 'Ada' }))
  })
  const work = statements.filter(({ sql }) => sql.includes('users'))
  assert.deepEqual(
    work
      .map(({ operation }) => operation)
      .slice(0, 3)
      .sort(),
    ['User.all', 'User.all', 'User.first'],
  )
  assert.equal(work.at(-1).operation, 'User.updateFirst')
  for (const { callSite } of work) assert.match(callSite, /main.js:\d+$/)
  assert.deepEqual(warnings(), [])
})

test('each method that runs a statement gives it its name', async (t) => {
  const { monitor, db } = open(t, WAYS['a client from a URL'])
  const { Note } = db.orm.public
  const note = (id) => ({ id, name: 'new' })
  const change = { name: 'changed' }
  const calls = {
    create: () => Note.create(note(1)),
    createAll: () => Note.createAll([note(2)]),
    createAndCount: () => Note.createAndCount([note(3)]),
    upsert: () => Note.upsert({ create: note(4), update: change }),
    all: () => Note.all(),
    first: () => Note.first(),
    firstOrThrow: () => Note.firstOrThrow(),
    aggregate: () => Note.aggregate((rows) => ({ count: rows.count() })),
    updateFirst: () => Note.where({ id: 1 }).updateFirst(change),
    updateAll: () => Note.where({ id: 2 }).updateAll(change),
    updateAndCount: () => Note.where({ id: 3 }).updateAndCount(change),
    deleteFirst: () => Note.where({ id: 1 }).deleteFirst(),
    deleteAll: () => Note.where({ id: 2 }).deleteAll(),
    deleteAndCount: () => Note.where({ id: 3 }).deleteAndCount(),
  }
  const named = []
  for (const call of Object.values(calls)) {
    const { statements } = await monitor.capture(async () => await call())
    const work = statements.filter(({ sql }) => sql.includes('notes'))
    named.push(...new Set(work.map(({ operation }) => operation)))
  }
  assert.deepEqual(
    named,
    Object.keys(calls).map((name) => `Note.${name}`),
  )
})

test('a client that is not watched stays unseen', async (t) => {
  const { monitor } = open(t, WAYS['a client from a URL'])
  const other = open(t, () => postgres({ contract, url }))
  assert.equal((await other.findUser('Bo')).id, 2)
  assert.deepEqual(monitor.timings(), [])
})

test('watching does not bind a client, and one that was bound before gets a warning', async (t) => {
  const app = open(t, (monitor) => monitor.watch(postgres({ contract })))
  await app.db.connect({ url })
  app.monitor.watch(app.db)
  await checks.mainJob(app)

  const late = open(t, () => postgres({ contract, url }))
  await late.findUser('Bo')
  late.monitor.watch(late.db)
  assert.match(late.warnings().join(), /had connected before it was watched/)
})
