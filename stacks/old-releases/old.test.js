import { Kysely, PostgresDialect, sql } from 'kysely'
import mysql from 'mysql2'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor/kysely'
import 'sql-monitor/vitest'
import { expect, onTestFinished, test } from 'vitest'
import { listening, mainJob, scopes } from './shared/checks.cjs'

function open(attach) {
  const { options, lines, warnings } = listening()
  const monitor = sqlMonitor(options)
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL })
  if (attach === 'watch') monitor.watch(pool)
  const plugins = attach === 'plugin' ? [monitor] : []
  const db = new Kysely({ dialect: new PostgresDialect({ pool }), plugins })
  onTestFinished(() => db.destroy())
  return {
    ...{ db, monitor, lines, warnings },
    findUser: (name) => db.selectFrom('users').selectAll().where('name', '=', name).execute(),
    sleep: () => sql`select pg_sleep(30)`.execute(db),
  }
}

test.each(['plugin', 'watch'])('Kysely and pg, through %s: the main job', async (attach) => {
  const app = open(attach)
  await mainJob(app)
  await scopes(app)
})

test('the matchers, a transaction and explain', async () => {
  const { db, monitor } = open('plugin')
  const capture = await monitor.capture(() =>
    db.transaction().execute((tx) => tx.selectFrom('users').selectAll().execute()),
  )
  expect(capture.statements).toHaveLength(3)
  expect(capture).toHaveStatementCount(1)
  expect(() => expect(capture).toHaveRunSql('orders')).toThrow('a statement that matches orders')
  expect(await monitor.explain(capture.statements[1])).toMatchObject({ outcome: 'ok' })
})

test('mysql2 is timed and logged', async () => {
  // The stacks get no MySQL server, so mysql2's own stands in.
  const received = []
  const server = mysql.createServer((peer) => {
    peer
      .on('error', () => {})
      .on('query', (text) => received.push(text) && peer.writeOk({ affectedRows: 1 }))
    peer.serverHandshake({ protocolVersion: 10, serverVersion: '8.0.0', capabilityFlags: 0xffffff })
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  const { options, lines, warnings } = listening()
  const monitor = sqlMonitor(options)
  const { port } = server._server.address()
  const pool = monitor.watch(mysql.createPool({ host: '127.0.0.1', port }).promise())
  onTestFinished(() => pool.end().then(() => server.close()))
  await pool.query('delete from users where name = ?', ['Ada'])
  expect(lines()).toEqual([expect.stringMatching(/ok rows=1 .* name = 'Ada'$/)])
  expect(monitor.timings()).toMatchObject([{ count: 1 }])

  // This release writes an object as assignments, outside SET too.
  await pool.query('delete from users where ?', [{ name: 'Ada' }])
  expect(received[1]).toBe("delete from users where `name` = 'Ada'")
  expect(lines()[1].split('*/ ')[1]).toBe(received[1])
  expect(warnings()).toEqual([])
})
