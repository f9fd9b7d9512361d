import { eq } from 'drizzle-orm'
import { integer, pgTable } from 'drizzle-orm/pg-core'
import { drizzle } from 'drizzle-orm/postgres-js'
import Fastify from 'fastify'

const users = pgTable('users', { id: integer() })
const db = drizzle(process.env.DATABASE_URL)

await Fastify()
  .get('/users/:id', async () => {
    for (const id of [1, 2, 3]) await db.select().from(users).where(eq(users.id, id)) // drizzle
    return ''
  })
  .listen({ port: Number(process.env.PORT), host: '127.0.0.1' })
