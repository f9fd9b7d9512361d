// Routes on both of NestJS's platforms, through watchRequests and through the middleware.
import 'reflect-metadata'
import assert from 'node:assert/strict'
import { connect } from 'node:http2'
import { Controller, Get, Inject, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { requestScope, watchRequests } from 'sql-monitor/http'
import { heard, monitor } from './monitor.js'
import { PrismaService } from './prisma.service.js'

@Controller('files')
class FilesController {
  @Inject(PrismaService) readonly prisma!: PrismaService

  @Get(':name')
  async read() {
    return await this.prisma.user.count()
  }
}

@Module({ controllers: [FilesController], providers: [PrismaService] })
class AppModule {}

const ADAPTERS = {
  express: () => new ExpressAdapter(),
  fastify: () => new FastifyAdapter(),
  http2: () => new FastifyAdapter({ http2: true }),
}

async function get(url: string, path: string, http2: boolean) {
  if (!http2) return (await fetch(url + path)).text()
  const session = connect(url)
  return session
    .request({ ':path': path })
    .toArray()
    .finally(() => session.close())
}

// The middleware goes on listening to Fastify, so it comes last.
for (const way of ['watchRequests first', 'watchRequests last', 'requestScope']) {
  for (const [platform, adapter] of Object.entries(ADAPTERS)) {
    let undo = way === 'watchRequests first' ? watchRequests(monitor) : () => {}
    const nest = await NestFactory.create(AppModule, adapter(), { logger: ['error'] })
    if (way === 'watchRequests last') undo = watchRequests(monitor)
    if (way === 'requestScope') nest.use(requestScope(monitor))
    await nest.setGlobalPrefix('api').listen(0, '127.0.0.1')
    monitor.reset()
    for (const path of ['/api/files/report.pdf', '/api/files/ann', '/secret'])
      await get(await nest.getUrl(), path, platform === 'http2')
    assert.deepEqual(
      monitor.routes().map(({ route, count, statementCount }) => [route, count, statementCount]),
      [
        ['GET /api/files/:name', 2, 2],
        ['(unmatched)', 1, 0],
      ],
      `${way} on ${platform}: ${JSON.stringify(monitor.routes())}`,
    )
    await nest.get(PrismaService).$disconnect()
    await nest.close()
    undo()
  }
}
assert.deepEqual(heard.warnings(), [])
