// The ports that `serveAdmin` holds in this process. A module that is reloaded gets its port again.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type RequestListener, Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { shared } from '../../base/shared.js'
import type { Recorder } from '../../core/recording/recorder.js'
import type { Place } from '../../monitor/listener-place.js'

/** One call of `serveAdmin`. */
export interface Tenant {
  readonly recorder: Recorder
  readonly place: Place | undefined
  /** `token` is the port's own, for a call that brings none. It outlives a reload, and so does the link. */
  listener(token: string): RequestListener
}

const ports = shared('admin.ports', () => new Map<string, Port>(), Server)

export class Port {
  readonly token = randomBytes(20).toString('hex')
  /** Resolves with the port's number, once it listens. */
  readonly ready: Promise<number>
  readonly #server: Server
  #address: string
  #tenant: Tenant
  #listener: RequestListener

  private constructor(host: string, port: number, tenant: Tenant) {
    this.#tenant = tenant
    this.#listener = tenant.listener(this.token)
    this.#server = createServer((request, response) => this.#listener(request, response))
    this.#address = `${host}:${port}`
    if (port !== 0) ports.set(this.#address, this)
    this.ready = this.#listen(host, port)
  }

  static take(host: string, port: number, tenant: Tenant): Port {
    const held = ports.get(`${host}:${port}`)
    if (!held) return new Port(host, port, tenant)
    held.passTo(tenant)
    return held
  }

  /** Does nothing for a tenant that has been replaced, whose module may be cleaned up after the reload. */
  async leave(tenant: Tenant): Promise<void> {
    if (tenant !== this.#tenant) return
    this.#forget()
    await new Promise((resolve) => this.#server.close(resolve).closeAllConnections())
  }

  async #listen(host: string, port: number): Promise<number> {
    try {
      await once(this.#server.listen(port, host), 'listening')
    } catch (error) {
      this.#forget()
      if (Reflect.get(Object(error), 'code') !== 'EADDRINUSE') throw error
      const advice = 'Another server holds it. Stop that, or pass another "port".'
      throw Object.assign(error as Error, { message: inUse(this.#address, advice) })
    }
    const { port: number } = this.#server.address() as AddressInfo
    this.#address = `${host}:${number}`
    ports.set(this.#address, this)
    return number
  }

  /** Not private, since another copy of the package calls it. */
  passTo(tenant: Tenant): void {
    const { recorder, place } = this.#tenant
    if (recorder !== tenant.recorder && !recorder.closed) {
      if (!isSameCall(place, tenant.place)) {
        const advice =
          'It shows another monitor. Pass another "port", or give both monitors one "name".'
        throw Object.assign(new Error(inUse(this.#address, advice)), { code: 'EADDRINUSE' })
      }
      // A loop over several monitors looks the same as a reload, so this is never silent.
      tenant.recorder.warn(
        `the console at ${this.#address} now shows a new monitor. To keep one across reloads, give it a "name". ` +
          'To show two, give each a "port".',
      )
    }
    this.#listener = tenant.listener(this.token)
    this.#tenant = tenant
  }

  #forget(): void {
    if (ports.get(this.#address) === this) ports.delete(this.#address)
  }
}

/** An edit may have moved the call within its file. */
const isSameCall = (before: Place | undefined, now: Place | undefined): boolean =>
  before?.file === now?.file &&
  (before?.position === now?.position || before?.version !== now?.version)

const inUse = (address: string, advice: string): string =>
  `sql-monitor: serveAdmin cannot listen on ${address} (EADDRINUSE). ${advice}`
