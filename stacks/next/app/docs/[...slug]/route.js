import { work } from '../../../lib/work'

export const GET = async () =>
  new Response(await work({ orm: 'prisma', job: 'find', name: 'docs' }))
