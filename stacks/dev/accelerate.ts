import { createServer } from 'node:http'
import { PrismaClient } from './generated/client.js'

// It has no driver adapter. It is never asked anything, and so connects nowhere.
new PrismaClient({ accelerateUrl: `prisma://127.0.0.1:${process.env.PORT}/?api_key=none` })
createServer((_, response) => response.end()).listen(Number(process.env.PORT), '127.0.0.1')
