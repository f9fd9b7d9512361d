import { expect, test, vi } from 'vitest'
import { onServers, open, settled } from '../support/app.js'

vi.mock('kysely', () => import('kysely-0.28'))

test.for(onServers.filter(({ orm }) => orm === 'kysely'))(
  '$name: on Kysely 0.28.0, a stopped BEGIN gives its connection back',
  async (target) => {
    const app = await open(target, { pool: 1 })
    await app.query('select 1')
    const controller = new AbortController()
    const { signal } = controller
    app.monitor.on('start', () => controller.abort())
    const starting = app.monitor.run({ signal }, () => app.db.startTransaction().execute())
    expect((await settled(starting)).error).toBe(signal.reason)
    await expect.poll(() => app.monitor.pools()).toMatchObject([{ total: 1, idle: 1 }])
    const trx = await app.db.startTransaction().execute()
    await trx.deleteFrom('orders').execute()
    await trx.commit().execute()
    expect(await app.query('select * from orders')).toEqual([])
  },
)
