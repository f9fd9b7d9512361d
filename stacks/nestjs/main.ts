import 'reflect-metadata'
import assert from 'node:assert/strict'
import { Inject, Injectable, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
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

@Module({ providers: [PrismaService, Users] })
class AppModule {}

const nest = await NestFactory.create(AppModule, { logger: ['error'] })
await nest.init()
const users = nest.get(Users)
const app = {
  monitor,
  ...heard,
  findUser: (name: string) => users.find(name),
  sleep: () => users.sleep(),
}
await checks.mainJob(app)
await checks.scopes(app)
assert.equal(typeof users.prisma.$on, 'function')
await users.prisma.$disconnect()
await nest.close()
