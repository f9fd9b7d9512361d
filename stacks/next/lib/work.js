import { sql } from 'kysely'
import { db, prisma } from './db'

const JOBS = {
  kysely: {
    find: async (name) =>
      await db.selectFrom('users').selectAll().where('name', '=', name).execute(),
    sleep: () => sql`select pg_sleep(30)`.execute(db),
  },
  prisma: {
    find: async (name) => await prisma.user.findFirst({ where: { name } }),
    sleep: () => prisma.$executeRaw`select pg_sleep(30)`,
  },
}

/** Returns `done`, or the name of the error. */
export async function work({ orm, job, name }) {
  try {
    await JOBS[orm][job](name)
    return 'done'
  } catch (error) {
    return error.name
  }
}
