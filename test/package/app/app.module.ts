import { Injectable, Module } from '@nestjs/common';
import { IsInt } from 'class-validator';
import { Args, McpModule, Tool } from 'perch-mcp';
import { Agent, ArcpModule } from 'perch-mcp/arcp';

class Terms {
  @IsInt() a!: number;
  @IsInt() b!: number;
}

@Injectable()
class Calculator {
  @Agent({ name: 'add' })
  @Tool({ description: 'Adds two integers' })
  add(@Args() { a, b }: Terms) {
    return { sum: a + b };
  }
}

@Module({
  imports: [
    McpModule.forRoot({ name: 'calculator', version: '1.0.0', websocket: true }),
    ArcpModule.forRoot({ name: 'calculator', version: '1.0.0', authenticate: (id) => ({ id }) }),
  ],
  providers: [Calculator],
})
export class AppModule {}
