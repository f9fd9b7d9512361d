import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'

// Types take lines that the code which runs does not have.
interface Shop {
  users: {
    id: number
  }
}

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL })
const users = new Kysely<Shop>({ dialect: new PostgresDialect({ pool }) }).selectFrom('users')

export async function GET(): Promise<Response> {
  for (const id of [1, 2, 3]) await users.select('id').where('id', '=', id).execute() // kysely
  return new Response()
}
