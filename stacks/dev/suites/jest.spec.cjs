const express = require('express')
const { Pool } = require('pg')
const visit = require('./visit.cjs')

const client = new Pool({ connectionString: process.env.DATABASE_URL })
if (process.env.WITH_LINE) require('sql-monitor').sqlMonitor().watch(client)

const app = express().get('/users/:id', async (_, response) => {
  for (const id of [1, 2, 3]) await client.query('select * from users where id = $1', [id])
  response.end()
})

test('a user', () => visit(app).finally(() => client.end()))
