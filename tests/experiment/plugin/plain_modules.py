from torch import nn


class Plain(nn.Module):
    def __init__(self, num_classes, hidden=4):
        super().__init__()
        self.body = nn.Sequential(nn.Conv1d(12, hidden, 5), nn.BatchNorm1d(hidden), nn.ReLU())
        self.head = nn.Linear(hidden, num_classes)

    def forward(self, x):
        return self.head(self.body(x).mean(2))
