import { sqlMonitor } from 'sql-monitor'
import checks from './checks.cjs'

export const WAYS = {
  $extends: (client, monitor) => client.$extends(monitor),
  watch: (client, monitor) => monitor.watch(client),
}

/** A Prisma client as the shared checks take it. `connect` makes the client with its monitor. */
export function prismaApp(connect, options = {}) {
  const { options: listening, lines, warnings } = checks.listening()
  const monitor = sqlMonitor({ ...listening, ...options })
  const prisma = connect(monitor)
  return {
    ...{ monitor, prisma, lines, warnings },
    findUser: (name) => prisma.user.findFirst({ where: { name } }),
    sleep: () => prisma.$executeRaw`select pg_sleep(30)`,
  }
}
