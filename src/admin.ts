import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { tokenOf } from './admin/server/access.js'
import {
  ADMIN_RULES,
  type AdminOptions,
  SERVE_RULES,
  type ServeOptions,
} from './admin/server/options.js'
import { createApp } from './admin/server/routes.js'
import { checkOptions } from './base/options.js'
import type { MonitorMethods } from './monitor/api.js'

export type { Action, AdminOptions, ServeOptions } from './admin/server/options.js'

export interface AdminHandler {
  (request: Request): Promise<Response>
  /**
   * The same for `node:http` and Express.
   *
   * @example
   * const admin = adminHandler(monitor, { basePath: '/sql', token: process.env.ADMIN_TOKEN })
   * app.use('/sql', admin.node)
   */
  node(request: IncomingMessage, response: ServerResponse): Promise<void>
}

export interface AdminServer {
  /** The bare origin, such as `http://127.0.0.1:4321`. */
  url: string
  /** `undefined` if `authorize` was given without a token, or while its function gives none. */
  readonly token: string | undefined
  /**
   * Stops listening, and ends its open connections.
   *
   * @example
   * const admin = await serveAdmin(monitor)
   * await admin.close()
   */
  close(): Promise<void>
}

/**
 * The dashboard and its API, to mount in any server.
 *
 * @example
 * export const GET = adminHandler(monitor, { basePath: '/sql', token: process.env.ADMIN_TOKEN })
 */
export function adminHandler(monitor: MonitorMethods, options: AdminOptions = {}): AdminHandler {
  checkOptions(options, ADMIN_RULES, 'adminHandler')
  if (options.token === undefined && options.authorize === undefined) {
    throw new TypeError(
      'sql-monitor: adminHandler needs "token" or "authorize"; it is never open to all.',
    )
  }
  const app = createApp(monitor, { ...options })
  const handler = async (request: Request) => app.fetch(request)
  return Object.assign(handler, {
    node: getRequestListener(handler, { overrideGlobalObjects: false }),
  })
}

/**
 * The dashboard and its API on a port of their own, on loopback unless `host` says otherwise.
 *
 * @example
 * const { url, token } = await serveAdmin(monitor, { port: 4321 })
 * console.log(`${url}/#token=${token}`)
 */
export async function serveAdmin(
  monitor: MonitorMethods,
  options: ServeOptions = {},
): Promise<AdminServer> {
  checkOptions(options, SERVE_RULES, 'serveAdmin')
  const { port = 0, host = '127.0.0.1', ...rest } = options
  const token = rest.token ?? (rest.authorize ? undefined : randomBytes(20).toString('hex'))
  const server = createServer(adminHandler(monitor, { ...rest, token }).node).listen(port, host)
  await once(server, 'listening')
  const address = server.address() as AddressInfo
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${address.port}`,
    get token() {
      return tokenOf({ token })
    },
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve()).closeAllConnections()
      }),
  }
}
