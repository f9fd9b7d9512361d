// `dev` and `check --auto` put this into every Node.js process of their command. It is only the hooks: the monitor is
// loaded when the process listens, or loads a library that matters.
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { Server } from 'node:net'
import { delimiter } from 'node:path'
import { isMainThread, parentPort } from 'node:worker_threads'
import { followLoading } from './auto/loading.js'
import { MAKERS } from './auto/modules.js'
import { type Orders, ordersIn, shimFolderOf } from './auto/preloading.js'
import { attempt } from './base/hook.js'
import { supervisor } from './base/supervisor.js'
import { replace } from './base/wrap.js'
import { CHECK_FOLDER } from './check/variable.js'
import { OTHER_DRIVERS } from './drivers/known/makers.js'
import type { Member, start } from './member.js'

const { env } = process
const orders = ordersIn(env.NODE_OPTIONS)
const isLoaderThread = !isMainThread && !parentPort
// A daemon or an editor that the command has started may outlive it, and keeps its variables.
if (orders && !isLoaderThread && existsSync(orders.folder)) attempt(() => follow(orders))

function follow(orders: Orders): void {
  const untold = new Set([...MAKERS.map(({ name }) => name), ...OTHER_DRIVERS, 'jest-runtime'])
  let member: Member | undefined
  const wake = (): Member => {
    member ??= (createRequire(import.meta.url)('./member.cjs').start as typeof start)(orders)
    return member
  }
  const hear = (monitor: object, findings: object) =>
    wake().take(monitor as never, findings as never)

  if (orders.command === 'check') env[CHECK_FOLDER] = orders.folder
  if (process.platform !== 'win32' && !env.PATH?.includes(shimFolderOf(orders)))
    env.PATH = shimFolderOf(orders) + delimiter + (env.PATH ?? '')
  supervisor.hear = hear
  followLoading({
    made: (client, name) => wake().adopt(client, name),
    loaded(name) {
      if (untold.delete(name)) wake().tell({ loaded: name })
      // It shows its routes, and `inject`, only to those who were there before the application was made.
      else if (name === 'fastify') wake()
    },
  })
  replace(
    Server.prototype,
    'listen',
    (listen) =>
      function (...args) {
        attempt(wake)
        return listen.apply(this, args)
      },
  )
}
