import { initTRPC } from '@trpc/server'
import { fetchRequestHandler } from '@trpc/server/adapters/fetch'

const t = initTRPC.create()
const one = t.procedure.query(() => 1)
const router = t.router({ post: { byId: one, list: one } })

export const GET = (req) => fetchRequestHandler({ endpoint: '/api/trpc', req, router })
