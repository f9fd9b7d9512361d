import { sql } from 'kysely'
import { after } from 'next/server'
import { withScope } from 'sql-monitor/http'
import { db, monitor } from '../../../lib/db'

export const GET = withScope(monitor, async () => {
  after(() => sql`select 1 as afterwards`.execute(db))
  await sql`select pg_sleep(30) as in_request`.execute(db).catch(() => {})
  return new Response()
})
