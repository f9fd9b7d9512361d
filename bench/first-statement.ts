// One new process, which prints the CPU of its set-up and of its first statement.
import { recommended } from './set-up.js'

const [orm, connectionString, build] = process.argv.slice(2)

async function cpuMs(work: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

async function kysely() {
  const [{ Kysely, PostgresDialect }, { default: pg }] = [
    await import('kysely'),
    await import('pg'),
  ]
  return (monitor) => {
    const dialect = new PostgresDialect({ pool: new pg.Pool({ connectionString }) })
    const db = new Kysely({ dialect, plugins: monitor ? [monitor] : [] })
    return () => db.selectFrom('users').selectAll().where('id', '=', 1).executeTakeFirstOrThrow()
  }
}

async function prisma() {
  const { PrismaPg } = await import('@prisma/adapter-pg')
  const { PrismaClient } = await import('../prisma/generated/postgres/client.js')
  return (monitor) => {
    const client = new PrismaClient({ adapter: new PrismaPg({ connectionString }) })
    monitor?.watch(client)
    return () => client.user.findUniqueOrThrow({ where: { id: 1 } })
  }
}

const connect = await (orm === 'kysely' ? kysely() : prisma())
// The compiler's threads finish what the imports began.
const rest = () => new Promise((resolve) => setTimeout(resolve, 50))
let select: () => Promise<unknown>
await rest()
const setUp = await cpuMs(async () => {
  const entry = orm === 'kysely' ? 'kysely' : 'index'
  select = connect(build ? recommended(await import(`${build}/${entry}.mjs`)) : undefined)
})
await rest()
const first = await cpuMs(() => select())
process.stdout.write(JSON.stringify({ setUp, first }), () => process.exit())
