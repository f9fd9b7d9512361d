import mysql from 'mysql2/promise'
import { describe, expect, onTestFinished, test } from 'vitest'
import { onMysql, open, settled, verbs } from '../support/app.js'

async function watched(options = {}) {
  const app = await open(onMysql[0])
  const pool = app.monitor.watch(
    mysql.createPool({ ...app.config, connectionLimit: 1, ...options }),
  )
  onTestFinished(() => pool.end())
  return { ...app, pool }
}

describe.skipIf(onMysql.length === 0)('a watched mysql2 pool', () => {
  test('records query, execute, streams and transactions once each', async () => {
    const { pool, ended, monitor } = await watched({ namedPlaceholders: true })
    expect(
      (await pool.query('select ?? from users where id in (?)', ['name', [1, 2]]))[0],
    ).toHaveLength(2)
    expect((await pool.execute('select name from users where id = :id', { id: 3 }))[0]).toEqual([
      { name: 'Cy' },
    ])
    await expect(pool.execute('select nothing')).rejects.toThrow('nothing')
    expect(await pool.pool.query('select id from users').stream().toArray()).toHaveLength(3)
    const connection = await pool.getConnection()
    await connection.beginTransaction()
    await connection.query('update users set ? where id = 1', [
      { name: 'Al', password_hash: 'hunter2' },
    ])
    expect(monitor.transactions()).toHaveLength(1)
    await connection.commit()
    connection.release()

    expect(ended.map(({ filledSql, rows }) => [filledSql.split(' /*')[0], rows])).toEqual([
      ['select `name` from users where id in (1, 2)', 2],
      ['select name from users where id = 3', 1],
      ['select nothing', undefined],
      ['select id from users', 3],
      ['START TRANSACTION', 0],
      ["update users set `name` = 'Al', `password_hash` = <redacted> where id = 1", 1],
      ['COMMIT', 0],
    ])
    expect(monitor.pools()).toEqual([{ name: 'mysql2', max: 1, total: 1, idle: 1, waiting: 0 }])
  })

  test.for(['query', 'execute'])('cancels a running and a waiting %s', async (method) => {
    const app = await watched()
    const stuck = await app.stuck((sql) => app.pool[method](sql))
    const waiting = settled(app.pool[method]('delete from orders'))
    expect(await app.monitor.cancel((await app.find('delete', 'waiting')).id)).toEqual({
      outcome: 'cancelled',
    })
    expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
    for (const outcome of [stuck.outcome, waiting])
      expect((await outcome).error.reason).toBe('operator')
    expect((await app.pool.query('select * from orders'))[0]).toHaveLength(3)
  })

  test('on one connection, stops only the chosen statements', async () => {
    const app = await watched()
    const connection = await app.pool.getConnection()
    await connection.beginTransaction()
    const stuck = await app.stuck((sql) => connection.query(sql))
    const unwanted = settled(connection.query('delete from samples'))
    const wanted = connection.query('delete from orders')
    const commit = settled(connection.commit())
    await app.monitor.cancel((await app.find('samples', 'waiting')).id)
    await app.monitor.cancel(stuck.id)
    expect((await wanted)[0].affectedRows).toBe(3)
    for (const outcome of [unwanted, commit]) expect((await outcome).error.reason).toBe('operator')
    expect((await connection.query('select * from orders'))[0]).toHaveLength(3)
    expect(verbs(app.ended.filter(({ state }) => state === 'ok'))).toEqual([
      'start',
      'delete',
      'rollback',
      'select',
    ])
    connection.release()
  })
})
