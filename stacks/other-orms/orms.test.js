import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sqlMonitor } from 'sql-monitor'
import { listening, mainJob, scopes, settled, stuckStatement } from './shared/checks.cjs'

for (const orm of ['drizzle', 'knex', 'typeorm', 'sequelize']) {
  for (const check of [mainJob, scopes]) {
    test(`${orm}: ${check.name}`, async (t) => {
      const { options, lines, warnings } = listening()
      const monitor = sqlMonitor(options)
      const { open } = await import(`./${orm}.js`)
      const app = await open(monitor)
      t.after(app.close)
      await check({ ...app, monitor, lines, warnings })
    })
  }
}

test('sequelize: an abort on a client that holds a setting warns, as its pool is unknown', async (t) => {
  const { options, warnings } = listening()
  const monitor = sqlMonitor(options)
  const { open } = await import('./sequelize.js')
  const { sequelize, sleep, close } = open(monitor)
  t.after(close)
  const controller = new AbortController()
  const request = settled(
    monitor.run({ signal: controller.signal }, async () => {
      await sequelize.query("set work_mem = '7MB'")
      await sleep()
    }),
  )
  await stuckStatement(monitor)
  controller.abort()
  await request
  assert.match(warnings().join(), /may still hold its caller’s role, settings or locks/)
  assert.deepEqual(await sequelize.query('show work_mem', { plain: true }), { work_mem: '7MB' })
})
