import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { test } from 'node:test'
import { getRequestListener } from '@hono/node-server'
import Router from '@koa/router'
import connect from 'connect'
import express from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import OldRouter from 'koa-router'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor'
import { adminHandler } from 'sql-monitor/admin'
import { fastifyScope, honoScope, koaScope, requestScope, watchRequests } from 'sql-monitor/http'
import checks from './shared/checks.cjs'

const onKoa = (Class) => (monitor, work) => {
  const router = new Class().get('/users/:name', async (context) => {
    context.body = await work()
  })
  return new Koa().use(koaScope(monitor)).use(router.routes()).callback()
}
const onExpress = (app, work) =>
  app.use(
    '/users',
    express.Router().get('/:name', async (_, response) => response.json(await work())),
  )
const onFastify = async (app, work) => (await app.get('/users/:name', work).ready()).routing

const APPS = {
  Express: (_, work) => onExpress(express(), work),
  'Express with requestScope': (monitor, work) =>
    onExpress(express().use(requestScope(monitor)), work),
  Fastify: (_, work) => onFastify(Fastify(), work),
  'Fastify with fastifyScope': (monitor, work) =>
    onFastify(Fastify().register(fastifyScope(monitor)), work),
  '@koa/router': onKoa(Router),
  'koa-router': onKoa(OldRouter),
  Hono(monitor, work) {
    const admin = adminHandler(monitor, { basePath: '/admin', authorize: () => true })
    const app = new Hono().use(honoScope(monitor)).all('/admin/*', (c) => admin(c.req.raw))
    return getRequestListener(app.get('/users/:name', async (c) => c.json(await work())).fetch)
  },
  Connect: (monitor, work) =>
    connect()
      .use(requestScope(monitor))
      .use(async (_, response) => response.end(JSON.stringify(await work()))),
}

for (const [name, create] of Object.entries(APPS)) {
  test(name, async (t) => {
    const { options, warnings } = checks.listening()
    const monitor = sqlMonitor(options)
    const pool = monitor.watch(new pg.Pool({ connectionString: process.env.DATABASE_URL }))
    const undo = watchRequests(monitor)
    const work = async () => (await pool.query('select 1 as one')).rows
    const server = createServer(await create(monitor, work)).listen(0, '127.0.0.1')
    t.after(() => [undo(), pool.end(), server.close().closeAllConnections()])
    await once(server, 'listening')
    const get = async (path) =>
      (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).json()

    assert.deepEqual(await get('/users/42'), [{ one: 1 }])
    const { route, statementCount } = await checks.until('the route', () => monitor.routes()[0])
    // Connect has no patterns, so its route is a guess.
    assert.deepEqual(
      [route, statementCount],
      [`GET /users/${name === 'Connect' ? ':id' : ':name'}`, 1],
    )
    if (name === 'Hono') assert.equal((await get('/admin/api/timings')).length, 1)
    assert.deepEqual(warnings(), [])
  })
}
