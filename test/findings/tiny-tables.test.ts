// Under `check`, a result's size says nothing.
import { mkdtempSync, readdirSync, readFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { everywhere, onPostgres, open } from '../support/app.js'
import { findingsOf } from '../support/findings.js'

async function checked(target) {
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  vi.stubEnv('SQL_MONITOR_CHECK', folder)
  const app = await open(target).finally(vi.unstubAllEnvs)
  onTestFinished(() => {
    app.monitor.close()
    removeFolder(folder)
  })
  const kindsOf = async (work) => (await findingsOf(app, work)).map(({ kind }) => kind)
  return { ...app, folder, kindsOf }
}

test.for(everywhere)('$name: any read with neither a condition nor a limit', async (target) => {
  const { db, prisma, kindsOf, monitor } = await checked(target)
  const users = db?.selectFrom('users').selectAll()
  const [all, ...sound] = prisma
    ? [
        () => prisma.user.findMany({ include: { orders: true } }),
        () => prisma.user.findMany({ take: 5, include: { orders: true } }),
        () => prisma.user.findMany({ where: { name: 'Ada' } }),
        () => prisma.user.findFirst(),
        () => prisma.user.count(),
        () => prisma.order.aggregate({ _sum: { quantity: true } }),
      ]
    : [
        () => users.orderBy('id').execute(),
        () => users.limit(5).execute(),
        () => users.where('name', 'is not', null).execute(),
        () => users.innerJoin('orders', (on) => on.on('orders.id', '=', 1)).execute(),
        () => db.selectFrom('users').select(db.fn.countAll().as('n')).executeTakeFirst(),
        () => db.selectNoFrom(({ exists }) => exists(users).as('any')).execute(),
      ]
  expect(await findingsOf({ monitor }, all)).toMatchObject([
    {
      ...{ kind: 'unbounded-read', count: 1 },
      message: expect.stringContaining('neither a condition nor a limit'),
      fix: expect.stringContaining("run({ allow: ['unbounded-read'] })"),
    },
  ])
  for (const work of sound) expect([`${work}`, await kindsOf(work)]).toEqual([`${work}`, []])
  expect(await kindsOf(() => monitor.run({ allow: ['unbounded-read'] }, all))).toEqual([])
  expect((await monitor.capture(all)).findings).toEqual([])
})

test('a scope that allows a missing index is not planned', async () => {
  const { query, monitor, folder } = await checked(onPostgres[0])
  await monitor.run({ allow: ['missing-index'] }, () =>
    query("select 1 from users where name = 'a'"),
  )
  await query('select 1 from orders where quantity = 1')
  const reports = readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join()
  expect([reports.includes('from users'), reports.includes('from orders')]).toEqual([false, true])
})
