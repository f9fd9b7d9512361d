// A transaction of which the monitor refused a statement never commits.
import { expect, test } from 'vitest'
import { everywhere, open, recording, settled } from '../../support/app.js'
import { borrowers, poolFor, sleepOn } from '../../support/borrowers.js'
import { createDatabase, servers } from '../../support/databases.js'

const signal = AbortSignal.abort()
const insert = (n) => `insert into journal values (${n})`

async function journalOn(server) {
  await server.ask('create table journal (n int)')
  return async () => (await server.ask('select n from journal order by n')).map(({ n }) => n)
}

const clients = [
  ...borrowers.map((borrower) => ({
    name: borrower.name,
    async start() {
      const server = await createDatabase(borrower.database)
      const { monitor } = recording()
      // MySQL, unlike MariaDB, cannot prepare a SAVEPOINT.
      const options = { config: server.config, monitor, useTextProtocol: !servers.isMariaDb }
      return { ...server, monitor, ...(await borrower.open(options)) }
    },
  })),
  ...everywhere
    .filter(({ database }) => database === 'sqlite')
    .map((target) => ({ name: target.name, start: () => open(target) })),
]

// A number is an insert, and a negative one is refused.
const SCRIPTS = [
  { steps: [1, -2, 3], stored: [] },
  { steps: [-1, 2], stored: [] },
  { steps: [1, 'savepoint a', -2, 'rollback to savepoint a', 3], stored: [1, 3] },
  { steps: [1, -2, 'savepoint a', 'rollback to savepoint a', 3], stored: [] },
  { steps: [1, 'savepoint a', -2, 'savepoint a', 'rollback to savepoint a'], stored: [] },
  { steps: [1, 'savepoint a', -2, 'release savepoint a', 3], stored: [] },
  { steps: [1, 'savepoint a', -2, 'savepoint b', 'rollback to savepoint A', -3], stored: [] },
  { steps: ['savepoint a', -1, 'savepoint b', -2, 'rollback to savepoint a', 3], stored: [3] },
  { steps: [1, 2], stored: [1, 2] },
]

test.for(clients)(
  '$name: only a rollback to an earlier savepoint undoes a refusal',
  async ({ start }) => {
    const app = await start()
    const journal = await journalOn(app)
    for (const { steps, stored } of SCRIPTS) {
      const { error } = await settled(
        app.transaction(async (query) => {
          for (const step of steps) {
            if (step < 0) await settled(app.monitor.run({ signal }, () => query(insert(-step))))
            else await query(typeof step === 'number' ? insert(step) : step)
          }
        }),
      )
      expect({ steps, stored: await journal() }).toEqual({ steps, stored })
      expect(error).toBe(stored.length > 0 ? undefined : signal.reason)
      expect(app.monitor.transactions()).toEqual([])
      await app.query('delete from journal')
    }
  },
)

test.for(['postgres', ...(servers.mysql ? ['mysql'] : [])])(
  '%s: a COMMIT that is already queued is refused when a statement before it is',
  async (database) => {
    const server = await createDatabase(database)
    const journal = await journalOn(server)
    const { monitor } = recording()
    const pool = monitor.watch(poolFor(database, server.config))
    const held = await (database === 'postgres' ? pool.connect() : pool.promise().getConnection())
    const send = (sql) => settled(held.query(sql))
    const sent = [send(sleepOn(database, 0.2)), send('begin'), send(insert(1))]
    sent.push(monitor.run({ timeoutMs: 20 }, () => send(insert(2))))
    expect((await send('commit')).error).toMatchObject({ reason: 'timeout' })
    await Promise.all(sent)
    for (const sql of ['begin', insert(3), 'commit']) await held.query(sql)
    held.release()
    expect(await journal()).toEqual([3])
  },
)

test.runIf(servers.mysql)('MySQL: DDL does not commit such a transaction either', async () => {
  const app = await open(everywhere.find(({ database }) => database === 'mysql'))
  const journal = await journalOn(app)
  const { error } = await settled(
    app.transaction(async (query) => {
      await query(insert(1))
      await settled(app.monitor.run({ signal }, () => query(insert(2))))
      await query('create table other (n int)')
    }),
  )
  expect([error, await journal()]).toEqual([signal.reason, []])
})
