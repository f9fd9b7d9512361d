import 'reflect-metadata'
import assert from 'node:assert/strict'
import { Controller, Get, Inject, Injectable, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { requestScope } from 'sql-monitor/http'
import { checks, heard, monitor } from './monitor.js'
import { PrismaService } from './prisma.service.js'

@Injectable()
class Users {
  @Inject(PrismaService) readonly prisma!: PrismaService

  find(name: string) {
    return this.prisma.user.findFirst({ where: { name } })
  }

  sleep() {
    return this.prisma.$executeRaw`select pg_sleep(30)`
  }
}

@Controller('users')
class UsersController {
  @Inject(Users) readonly users!: Users

  @Get(':name')
  async sleep() {
    await this.users.sleep().catch(() => {})
  }
}

@Module({ controllers: [UsersController], providers: [PrismaService, Users] })
class AppModule {}

const nest = await NestFactory.create(AppModule, { logger: ['error'] })
nest.use(requestScope(monitor))
await nest.listen(0, '127.0.0.1')
const users = nest.get(Users)
const app = {
  monitor,
  ...heard,
  findUser: (name: string) => users.find(name),
  sleep: () => users.sleep(),
}
await checks.mainJob(app)
await checks.scopes(app)

const client = new AbortController()
fetch(`${await nest.getUrl()}/users/ann`, { signal: client.signal }).catch(() => {})
await checks.until('the statement', () => monitor.inFlight()[0]?.state === 'running')
client.abort()
await checks.until('the request', () => monitor.requests({ route: 'GET /users/:name' })[0])
assert.equal(monitor.requests()[0]?.statements[0]?.state, 'cancelled')

const logged: unknown[] = []
users.prisma.$on('query' as never, (event) => logged.push(event))
await users.find('Ada')
assert.equal(logged.length, 1)
await users.prisma.$disconnect()
await nest.close()
