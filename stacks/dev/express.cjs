const express = require('express')
const { Kysely, PostgresDialect } = require('kysely')
const { Pool } = require('pg')

const pool = new Pool({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true })
const users = new Kysely({ dialect: new PostgresDialect({ pool }) }).selectFrom('users').selectAll()

const app = express().get('/users/:id', async (_, response) => {
  for (const id of [1, 2, 3]) await users.where('id', '=', id).execute() // kysely
  response.end()
})
if (require.main === module) app.listen(process.env.PORT, '127.0.0.1')
module.exports = app
