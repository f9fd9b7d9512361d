import { PrismaPg } from '@prisma/adapter-pg'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { watchRequests } from 'sql-monitor/http'
import { sqlMonitor } from 'sql-monitor/kysely'
import { PrismaClient } from '../generated/client'
import { heard, options } from './heard'

const connectionString = process.env.DATABASE_URL

export const monitor = sqlMonitor({ name: 'shop', ...options })
globalThis.prisma ??= monitor.watch(
  new PrismaClient({ adapter: new PrismaPg({ connectionString }) }),
)
globalThis.db ??= new Kysely({
  dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString }) }),
  plugins: [monitor],
})
export const { prisma, db } = globalThis
watchRequests(monitor)

monitor.on('end', (statement) => heard.ended.push(statement))
heard.evaluations++
sqlMonitor({ onError: (error) => heard.unnamed.push(error.message) })
