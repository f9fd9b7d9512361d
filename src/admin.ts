import type { IncomingMessage, ServerResponse } from 'node:http'
import { getRequestListener } from '@hono/node-server'
import { tokenOf } from './admin/server/access.js'
import {
  ADMIN_RULES,
  type AdminOptions,
  SERVE_RULES,
  type ServeOptions,
} from './admin/server/options.js'
import { Port, type Tenant } from './admin/server/ports.js'
import { createApp } from './admin/server/routes.js'
import { checkOptions } from './base/options.js'
import { framesBelow } from './core/life/frames.js'
import { internalOf } from './core/recording/internal.js'
import type { MonitorMethods } from './monitor/api.js'
import { placeOf } from './monitor/listener-place.js'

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
   * Stops listening, and ends its open connections. It does nothing once a later call has taken the port over.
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
 * A module that is reloaded takes its `port` over, with the token that was made for it.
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
  const tokenOr = (made: string) => rest.token ?? (rest.authorize ? undefined : made)
  const tenant: Tenant = {
    recorder: internalOf(monitor, 'serveAdmin').recorder,
    place: placeOf(framesBelow(serveAdmin, 1)),
    listener: (made) => adminHandler(monitor, { ...rest, token: tokenOr(made) }).node,
  }
  const taken = Port.take(host, port, tenant)
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${await taken.ready}`,
    get token() {
      return tokenOf({ token: tokenOr(taken.token) })
    },
    close: () => taken.leave(tenant),
  }
}
