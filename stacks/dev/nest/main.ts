import 'reflect-metadata'
import { Controller, Get, Injectable, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { PrismaPg } from '@prisma/adapter-pg'
import { PrismaClient } from '../generated/client.js'

@Injectable()
class PrismaService extends PrismaClient {
  constructor() {
    super({ adapter: new PrismaPg({ connectionString: process.env.DATABASE_URL }) })
  }
}

@Controller('users')
class UsersController {
  constructor(private readonly prisma: PrismaService) {}

  @Get(':id')
  async one(): Promise<void> {
    for (const id of [1, 2, 3]) await this.prisma.user.findFirst({ where: { id } }) // prisma
  }
}

@Module({ controllers: [UsersController], providers: [PrismaService] })
class AppModule {}

await (await NestFactory.create(AppModule)).listen(Number(process.env.PORT), '127.0.0.1')
