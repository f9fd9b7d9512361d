import { eq } from 'drizzle-orm'
import { integer, pgTable } from 'drizzle-orm/pg-core'
import { drizzle } from 'drizzle-orm/postgres-js'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'

const connectionString = process.env.DATABASE_URL
const users = pgTable('users', { id: integer() })
const db = drizzle(connectionString)
const dialect = new PostgresDialect({ pool: new pg.Pool({ connectionString }) })
const orders = new Kysely({ dialect }).selectFrom('orders').selectAll()

export async function GET() {
  for (const id of [1, 2, 3]) await db.select().from(users).where(eq(users.id, id)) // drizzle
  for (const id of [1, 2, 3]) await orders.where('id', '=', id).execute() // kysely
  return new Response()
}
