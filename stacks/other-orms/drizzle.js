import { eq, sql } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { pgTable, text } from 'drizzle-orm/pg-core'
import pg from 'pg'

const users = pgTable('users', { name: text() })

export function open(monitor) {
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL })
  const db = drizzle(monitor.watch(pool))
  // With both watched, a statement still counts once.
  monitor.watch(db)

  return {
    findUser: (name) => db.select().from(users).where(eq(users.name, name)),
    sleep: () => db.execute(sql`select pg_sleep(30)`),
    close: () => pool.end(),
  }
}
