import Redis from 'ioredis'
import { adminHandler } from 'sql-monitor/admin'
import { joinFleet } from 'sql-monitor/redis'
import { onTestFinished } from 'vitest'
import { startRedis } from '../../scripts/servers/optional.js'
import { fedMonitor } from './recorder.js'

/** Calls an admin's API in this process. */
export function apiOf(monitor, options = {}) {
  const handler = adminHandler(monitor, { authorize: () => true, log() {}, ...options })
  return async (path, method = 'GET') =>
    (await handler(new Request(`http://admin.test/api/${path}`, { method }))).json()
}

/** A new Redis. `join` adds a member in this process, which is fed directly. */
export async function redisFleet(...args) {
  const server = await startRedis(undefined, args)
  const closing = []
  onTestFinished(async () => {
    for (const close of closing.reverse()) await close()
    await server.stop()
  })
  const connect = (options = {}) => {
    const client = new Redis(server.port, '127.0.0.1', options).on('error', () => {})
    closing.push(() => client.disconnect())
    return client
  }
  const join = async (options = {}, given = undefined) => {
    const errors = []
    const fed = fedMonitor({ onError: ({ message }) => errors.push(message) })
    const client = given ?? connect()
    if (!given) await client.ping()
    const fleet = joinFleet(fed.monitor, client, options)
    closing.push(() => fleet.close())
    await fleet.members()
    return { ...fed, fleet, errors, api: apiOf(fed.monitor, { fleet }) }
  }
  return { server, connect, join, redis: connect() }
}
