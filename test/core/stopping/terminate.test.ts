import { expect, test } from 'vitest'
import { onPostgres, onServers, open, settled } from '../../support/app.js'
import { connectPg, sharedServer } from '../../support/databases.js'
import { createProxy, gate } from '../../support/proxy.js'

const STUBBORN = `do $$ begin for i in 1..300 loop
  begin perform pg_sleep(1); exception when query_canceled then null; end;
end loop; end $$`

test.for(onPostgres)('$name: ends a statement that ignores cancels', async (target) => {
  const app = await open(target, { pool: 1, cancelTimeoutMs: 1000 })
  const stuck = settled(app.query(STUBBORN))
  const { id } = await app.find('do $$')
  await expect.poll(app.running).toHaveLength(1)
  expect((await app.monitor.cancel(id)).outcome).toBe('failed')
  const next = app.query('select name from users')
  expect(await app.monitor.terminate(id)).toEqual({ outcome: 'cancelled' })
  expect((await stuck).error).toMatchObject({ name: 'StatementCancelledError', reason: 'operator' })
  expect(await next).toHaveLength(3)
  await expect.poll(app.running).toEqual([])
})

test.for(onServers)('$name: ends a busy transaction by its id', async (target) => {
  const app = await open(target, { pool: 1 })
  const stuck = await app.stuck((sql) => app.transaction((query) => query(sql)))
  expect(await app.monitor.terminate(stuck.transactionId)).toEqual({ outcome: 'cancelled' })
  expect((await stuck.outcome).error.reason).toBe('operator')
  expect(await app.query('select name from users')).toHaveLength(3)
  expect(app.monitor.transactions()).toEqual([])
})

test.for(onServers)('$name: ends an idle transaction and frees its locks', async (target) => {
  const app = await open(target, { pool: 2 })
  const { opened, open: finish } = gate()
  const idle = settled(
    app.transaction((query) =>
      query("update users set name = 'Idle' where id = 1").then(() => opened),
    ),
  )
  await expect.poll(() => app.ended).toHaveLength(2)
  const blocked = app.query("update users set name = concat(name, '!') where id = 1")
  const [{ id }] = app.monitor.transactions()
  expect(await app.monitor.terminate(id)).toEqual({ outcome: 'cancelled' })
  await blocked
  expect(app.monitor.transactions()).toEqual([])
  finish()
  expect((await idle).error).toBeInstanceOf(Error)
  expect(await app.query('select name from users where id = 1')).toEqual([{ name: 'Ada!' }])
  expect(await app.monitor.terminate(id)).toEqual({ outcome: 'not-found' })
  expect(app.monitor.inFlight()).toEqual([])
})

test.for(onPostgres)('$name: works through a plain proxy and a Unix socket', async (target) => {
  for (const connect of [
    createProxy().connect,
    async () => ({ host: (await sharedServer('postgres')).socketFolder }),
  ]) {
    const app = await open(target, { connect })
    expect(await app.monitor.terminate((await app.stuck()).id)).toEqual({ outcome: 'cancelled' })
  }
})

test.for(onPostgres)('$name: refuses a PID that is another connection’s', async (target) => {
  const proxy = createProxy()
  const app = await open(target, { connect: proxy.connect })
  const bystander = await connectPg(app.config)
  await bystander.query('select 1')
  proxy.key = bystander.processID
  const { id } = await app.stuck()
  expect(await app.monitor.terminate(id)).toMatchObject({ outcome: 'unsupported' })
  expect((await bystander.query('select 1 as alive')).rows).toEqual([{ alive: 1 }])
  expect(app.monitor.inFlight()).toMatchObject([{ state: 'running' }])
})
