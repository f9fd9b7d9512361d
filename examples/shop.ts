// The shop that both demos run: a database, both ORMs on one monitor, and a little workload.
import { randomBytes } from 'node:crypto'
import { PrismaPg } from '@prisma/adapter-pg'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import type { KyselyMonitor } from 'sql-monitor/kysely'
import { PrismaClient } from '../prisma/generated/postgres/client.js'
import { type Shop, shopTables } from '../prisma/tables.js'
import { startPostgres } from '../scripts/servers/postgres.js'

export type OpenShop = Awaited<ReturnType<typeof openShop>>

/** On an embedded PostgreSQL or, with a URL, in a schema of its own that `close` removes. */
export async function openShop(monitor: KyselyMonitor, url = process.env.DATABASE_URL) {
  const embedded = url ? undefined : await startPostgres()
  const schema = embedded ? 'public' : `sql_monitor_demo_${randomBytes(4).toString('hex')}`
  const connectionString = new URL(url || (embedded?.url as string))
  // In the URL, since its options would override the pool's.
  const options = `${connectionString.searchParams.get('options') ?? ''} -c search_path=${schema}`
  connectionString.searchParams.set('options', options.trim())
  const config = { connectionString: connectionString.href, max: 5 }

  const owner = new pg.Client(config).on('error', () => {})
  await owner.connect()
  await owner.query([`create schema if not exists ${schema}`, ...shopTables('postgres')].join(';'))

  const adapter = new PrismaPg(config, { schema })
  const prisma = new PrismaClient({ adapter }).$extends(monitor)
  const dialect = new PostgresDialect({ pool: new pg.Pool(config).on('error', () => {}) })
  const db = new Kysely<Shop>({ dialect, plugins: [monitor] })

  let closing: Promise<void> | undefined
  const shutDown = async () => {
    await Promise.all(
      [...monitor.transactions(), ...monitor.inFlight()].map(({ id }) => monitor.terminate(id)),
    )
    await Promise.all([prisma.$disconnect(), db.destroy()])
    if (!embedded) await owner.query(`drop schema ${schema} cascade`)
    await owner.end()
    await embedded?.stop()
  }
  const close = () => {
    closing ??= shutDown()
    return closing
  }
  return { prisma, db, config, close }
}

/** One customer's visit. */
export async function visit({ prisma, db }: OpenShop, customer: number) {
  const codes = ['GX110S', 'P134Q', 'G11ZX'].slice(0, 3 - (customer % 3))
  await db
    .selectFrom('products')
    .selectAll()
    .where('product_code', 'in', codes)
    .where('added_on', '>', new Date(2013, 3, 26))
    .where('price', '<', 200)
    .execute()
  const user = await prisma.user.create({
    data: {
      email: `customer${customer}@example.com`,
      name: "Pat O'Hara",
      passwordHash: 'not-for-logs',
    },
    select: { id: true },
  })
  await prisma.$transaction(async (tx) => {
    const product = await tx.product.findUniqueOrThrow({
      where: { code: 'P134Q' },
      select: { id: true },
    })
    await tx.order.createMany({ data: { userId: user.id, productId: product.id, quantity: 1 } })
  })
  await db
    .selectFrom('orders')
    .select(({ fn }) => ['product_id', fn.sum('quantity').as('sold')])
    .groupBy('product_id')
    .execute()
}

/** Handlers that work, but that a reviewer would send back. */
export const CARELESS = {
  async 'GET /customers'({ prisma }: OpenShop) {
    for (const user of await prisma.user.findMany({ take: 12 })) {
      await prisma.order.findMany({ where: { userId: user.id } })
    }
  },
  async 'POST /orders'({ db }: OpenShop) {
    await db.transaction().execute(async (trx) => {
      await trx.insertInto('orders').values({ user_id: 1, product_id: 2, quantity: 1 }).execute()
      await db.updateTable('products').set({ price: 90 }).where('id', '=', 3).execute()
    })
  },
  async 'PUT /orders/:id'({ prisma }: OpenShop, id?: number) {
    await prisma.order.updateMany({ where: { id }, data: { quantity: 2 } })
  },
}
