// `dev` and `check --auto` put this into every Node.js process of their command. It is only the hooks: the monitor is
// loaded when the process listens, or loads a library that matters.
import { createRequire } from 'node:module'
import { Server } from 'node:net'
import { delimiter } from 'node:path'
import { followLoading } from './auto/loading.js'
import { MAKERS } from './auto/modules.js'
import { ordersIn, shimFolderOf } from './auto/preloading.js'
import { attempt } from './base/hook.js'
import { supervisor } from './base/supervisor.js'
import { replace } from './base/wrap.js'
import { CHECK_FOLDER } from './check/variable.js'
import { OTHER_DRIVERS } from './drivers/known/makers.js'
import type { Member, start } from './member.js'

const orders = ordersIn(import.meta.url)
const { env } = process
const told = new Set([...MAKERS.map(({ name }) => name), ...OTHER_DRIVERS, 'jest-runtime'])
let member: Member | undefined

function wake(): Member {
  member ??= (createRequire(import.meta.url)('./member.cjs').start as typeof start)(orders)
  return member
}

function hear(monitor: object, findings: object): void {
  wake().take(monitor as never, findings as never)
}

if (orders.command === 'check') env[CHECK_FOLDER] = orders.folder
if (process.platform !== 'win32' && !env.PATH?.includes(shimFolderOf(orders)))
  env.PATH = shimFolderOf(orders) + delimiter + (env.PATH ?? '')
supervisor.hear = hear
followLoading({
  made: (client, name) => wake().adopt(client, name),
  loaded(name) {
    if (told.delete(name)) wake().tell({ loaded: name })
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
