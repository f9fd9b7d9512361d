import { test } from 'node:test'
import { sqlMonitor } from 'sql-monitor'
import { listening, mainJob, scopes } from './shared/checks.cjs'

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
